import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { test } from 'node:test';
import { filesUnder, inRoot } from '../../scripts/lib/project.mjs';

const pages = ['README.md', ...filesUnder('docs').filter((file) => file.endsWith('.md'))];
const proseOf = (path) => readFileSync(path, 'utf8').replace(/^```.*?^```/gms, '');
const anchorsOf = (path) =>
  [...proseOf(path).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('every link in the manual leads somewhere', () => {
  const broken = [];
  for (const page of pages) {
    for (const [link, file, anchor] of proseOf(inRoot(page)).matchAll(
      /\]\(([^):#]*)#?([^):]*)\)/g,
    )) {
      const target = file ? resolve(dirname(inRoot(page)), file) : inRoot(page);
      const leads = existsSync(target) && (!anchor || anchorsOf(target).includes(anchor));
      if (!leads) broken.push(`${page}: ${link}`);
    }
  }
  assert.deepEqual(broken, []);
});

test('the README lists every page', () => {
  const readme = proseOf(inRoot('README.md'));
  assert.deepEqual(
    pages.slice(1).filter((page) => !readme.includes(`(${page})`)),
    [],
  );
});
