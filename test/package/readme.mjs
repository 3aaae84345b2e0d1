import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inRoot } from '../../scripts/lib/project.mjs';
import { tempDir } from '../support/pool.mjs';
import { interrupt, startInTerminal, succeed } from './support.mjs';

/** Types the README's code blocks in an empty directory, with the tarball and a free port. */
export async function followReadme(t, tarball, env) {
  const blocks = readFileSync(inRoot('README.md'), 'utf8').matchAll(/^```\w+\n(.*?)\n```$/gms);
  const [install, app, tryIt, serve, operate, ...unknown] = [...blocks].map((match) => match[1]);
  assert.deepEqual(unknown, []);
  const dir = tempDir(t);
  const shell = (line) => ['sh', '-c', line];

  await succeed(dir, shell(install.replace('bladefcgi', `--prefix . ${tarball}`)), env);
  writeFileSync(join(dir, 'app.mjs'), app);

  const trial = startInTerminal(t, dir, shell(tryIt.replace('8080', '0')), env);
  const [url] = await trial.waitForLog(/http:\/\/127\.0\.0\.1:\d+/);
  assert.equal(await (await fetch(url)).text(), 'Hello from /\n');
  await interrupt(trial);

  const pool = startInTerminal(t, dir, shell(serve), env);
  await pool.waitForLog(/ready workers=4/);
  const outputs = [];
  for (const line of operate.split('\n')) outputs.push(await succeed(dir, shell(line), env));
  assert.equal(outputs[0], 'Hello from /world\n');
  assert.ok(outputs[1].includes(`unix:${dir}/app.sock`));
  assert.equal((await pool.exited).code, 0);
  assert.match(pool.log(), /reloaded/);
}
