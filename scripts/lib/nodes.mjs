// @ts-check
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { capture, inRoot, run } from './project.mjs';

/** What a major version alone stands for. @type {Record<string, string>} */
const PINNED = { 20: '20.20.2', 22: '22.24.0', 24: '24.24.0', 26: '26.15.1' };

export const MAJORS = Object.keys(PINNED);

/**
 * The path of another Node, from the npm package node-linux-ARCH. It is packed, not installed,
 * because npm refuses to install another processor's.
 * @param {string} wanted
 * @param {string} arch
 */
export function fetchNode(wanted, arch) {
  const version = PINNED[wanted] ?? wanted;
  if (version === process.versions.node && arch === process.arch) return process.execPath;
  const spec = `node-linux-${arch}@${version}`;
  const home = inRoot('.cache/nodes', spec);
  if (!existsSync(home)) {
    mkdirSync(inRoot('.cache/nodes'), { recursive: true });
    const cwd = mkdtempSync(`${home}-`);
    try {
      const tarball = capture('npm', ['pack', spec, '--loglevel=error'], { cwd }).trim();
      run('tar', ['-xzf', tarball, 'package/bin'], { cwd });
      renameSync(join(cwd, 'package'), home);
    } finally {
      rmSync(cwd, { recursive: true });
    }
  }
  return join(home, 'bin/node');
}
