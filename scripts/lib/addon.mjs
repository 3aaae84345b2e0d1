// @ts-check
// How to compile the addon without node-gyp, as binding.gyp has it.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { filesUnder, inRoot } from './project.mjs';

export const addonSources = () => filesUnder('native').filter((path) => path.endsWith('.cc'));

export function addonFlags() {
  /** @type {{ targets: [{ defines: string[], cflags_cc: string[] }] }} */
  const gyp = JSON.parse(readFileSync(inRoot('binding.gyp'), 'utf8'));
  const [{ defines, cflags_cc: flags }] = gyp.targets;
  const nodeHeaders = [process.execPath, process.env.npm_node_execpath ?? '', '/usr/bin/node']
    .map((node) => join(node, '../../include/node'))
    .find(existsSync);
  if (!nodeHeaders) throw new Error("Node's headers are missing");
  return [
    ...flags,
    ...[...defines, '_FILE_OFFSET_BITS=64'].map((define) => `-D${define}`),
    ...[
      '-fno-rtti',
      '-Inative',
      '-isystem',
      'node_modules/node-addon-api',
      '-isystem',
      nodeHeaders,
    ],
  ];
}

/** Writes a translation unit that includes all these. @param {string} path @param {string[]} sources */
export function writeUnit(path, sources) {
  mkdirSync(dirname(inRoot(path)), { recursive: true });
  writeFileSync(inRoot(path), sources.map((source) => `#include "${source}"\n`).join(''));
  return path;
}
