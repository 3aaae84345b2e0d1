// @ts-check
// Which test files a command line means, and how much of each.
import { relative, resolve } from 'node:path';
import { filesUnder, root } from '../lib/project.mjs';

/** These compile or install for long, so they run only when named. */
const ON_REQUEST = /^test\/(?:bench|builds|package)\//;

const allFiles = filesUnder('test').filter((file) => file.endsWith('.test.mjs'));

/** @param {string} name An area, a directory or a file. */
function filesIn(name) {
  const paths = [`test/${name}`, relative(root, resolve(name))];
  const found = allFiles.filter((file) => paths.some((path) => `${file}/`.startsWith(`${path}/`)));
  if (found.length === 0) throw new Error(`there are no tests in ${name}`);
  return found;
}

/**
 * Extra certificates triple the time that Node 20 takes to start, and only an install needs them.
 * @param {string} file
 * @param {NodeJS.ProcessEnv} env
 */
export const environmentOf = (file, env) =>
  ON_REQUEST.test(file) ? env : { ...env, NODE_EXTRA_CA_CERTS: undefined };

/** @param {string[]} named @param {string[]} excepted */
export function chooseFiles(named, excepted) {
  const usual = allFiles.filter((file) => !ON_REQUEST.test(file));
  const chosen = new Set(named.length > 0 ? named.flatMap(filesIn) : usual);
  for (const file of excepted.flatMap(filesIn)) chosen.delete(file);
  return [...chosen];
}

/**
 * Whoever names an area, a file or a test means all of it, unless they say otherwise.
 * @param {string[]} named
 * @param {{ all?: boolean, quick?: boolean, name?: string }} flags
 * @returns {'quick' | 'full'}
 */
export function chooseExtent(named, { all, quick, name }) {
  if (all && quick) throw new Error('give --all or --quick, not both');
  return quick || !(all || name || named.length > 0) ? 'quick' : 'full';
}
