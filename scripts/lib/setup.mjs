// @ts-check
// Each function installs or builds one thing, unless it is up to date.
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { filesUnder, inRoot, run, tool } from './project.mjs';
import { makeIfStale } from './stamp.mjs';

/** @param {string} directory One with a package-lock.json, from the root. */
export function installPackages(directory) {
  makeIfStale(join(directory, 'node_modules'), [join(directory, 'package-lock.json')], () => {
    const flags = ['--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'];
    run('npm', ['ci', `--prefix=${inRoot(directory)}`, '--loglevel=error', ...flags]);
  });
}

export function buildAddon() {
  makeIfStale('build/Release/bladefcgi.node', ['binding.gyp', ...filesUnder('native')], () =>
    run(process.execPath, ['scripts/build-addon.mjs']),
  );
}

/** tsc leaves behind what it made of a source that has since gone. */
function removeOrphans() {
  for (const output of filesUnder('dist')) {
    const source = output.replace(/^dist/, 'lib').replace(/\.(?:d\.)?([cm]?)[jt]s$/, '.$1ts');
    if (!existsSync(inRoot(source))) rmSync(inRoot(output));
  }
}

export function buildLibrary() {
  makeIfStale('dist', ['tsconfig.json', ...filesUnder('lib')], () => {
    removeOrphans();
    run(tool('tsc'), []);
    run(tool('tsc'), ['-p', 'lib/monitor/page']);
  });
}

export function setUp() {
  if (process.platform !== 'linux') {
    throw new Error(`bladefcgi runs only on Linux, and this is ${process.platform}`);
  }
  installPackages('.');
  buildAddon();
  buildLibrary();
}
