// @ts-check
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { capture, findProgram, inRoot, run } from './project.mjs';

/** What a major version alone stands for. @type {Record<string, string>} */
const OFFICIAL = { 20: '20.20.2', 22: '22.24.0', 24: '24.24.0', 26: '26.15.1' };
/** conda-forge builds only some releases. @type {Record<string, string>} */
const CONDA_FORGE = { 20: '20.20.2', 22: '22.22.3', 24: '24.16.0', 26: '26.10.0' };

export const MAJORS = Object.keys(OFFICIAL);

/**
 * The path of an official build of Node, from a third party's copy in the npm package
 * node-linux-ARCH. It is packed, not installed, because npm refuses to install another processor's.
 * @param {string} wanted
 * @param {string} arch
 */
export function fetchOfficialNode(wanted, arch) {
  const version = OFFICIAL[wanted] ?? wanted;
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

/**
 * The path of a Node to test on. A major version alone is conda-forge's build, if micromamba is
 * installed.
 * @param {string} wanted
 */
export function fetchNode(wanted) {
  const version = CONDA_FORGE[wanted];
  if (version === process.versions.node) return process.execPath;
  if (!version || !findProgram('micromamba')) return fetchOfficialNode(wanted, process.arch);
  const home = inRoot('.cache/nodes', `conda-forge-${version}`);
  const node = join(home, 'bin/node');
  const source = ['--override-channels', '--channel=conda-forge', `nodejs==${version}`];
  if (!existsSync(node))
    run('micromamba', ['create', '--quiet', '--yes', `--prefix=${home}`, ...source]);
  return node;
}
