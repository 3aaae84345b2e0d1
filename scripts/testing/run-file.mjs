// @ts-check
// Runs one test file in a process of its own. `node --test` would too, but what its time-out covers
// differs between Nodes, and it holds a file's results back until every earlier file has ended.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inRoot, root } from '../lib/project.mjs';

/**
 * @typedef {object} Outcome
 * @property {string} file
 * @property {import('./reporter.mjs').Event[]} events
 * @property {string} output What the process printed.
 * @property {string | undefined} ending How it ended, unless that was with status 0.
 * @property {number} seconds
 */

/**
 * @typedef {object} Options
 * @property {string} node
 * @property {NodeJS.ProcessEnv} env
 * @property {number} timeout In seconds.
 * @property {AbortSignal} [signal]
 * @property {string} [name] A pattern for the names of the tests to run.
 * @property {boolean} [verbose] Whether the output lists every test.
 */

/** @param {Options} options @param {string} eventsPath */
const flagsFor = ({ name, verbose }, eventsPath) => [
  `--test-reporter=${inRoot('scripts/testing/reporter.mjs')}`,
  `--test-reporter-destination=${eventsPath}`,
  ...(verbose ? ['--test-reporter=spec', '--test-reporter-destination=stdout'] : []),
  ...(name ? [`--test-name-pattern=${name}`] : []),
];

/**
 * Waits for the process, and kills its group at the time-out or the signal.
 * @param {import('node:child_process').ChildProcess} child
 * @param {Options} options
 */
async function endingOf(child, { timeout, signal }) {
  /** @type {string | undefined} */
  let whyKilled;
  /** @param {string} why */
  function kill(why) {
    whyKilled = why;
    if (child.pid) process.kill(-child.pid, 'SIGKILL');
  }
  const interrupt = () => kill('was interrupted');
  const timer = setTimeout(kill, timeout * 1000, `did not end in ${timeout} s`);
  signal?.addEventListener('abort', interrupt);
  try {
    const [code, killer] = await once(child, 'exit');
    return code === 0 ? undefined : (whyKilled ?? `ended with ${killer ?? `status ${code}`}`);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', interrupt);
  }
}

/** @param {string} file @param {Options} options @returns {Promise<Outcome>} */
export async function runFile(file, options) {
  const began = performance.now();
  // These are files and not pipes, which a process that a test left behind could hold open.
  const dir = mkdtempSync(join(tmpdir(), 'blade-results-'));
  const [eventsPath, outputPath] = [join(dir, 'events'), join(dir, 'output')];
  writeFileSync(eventsPath, '');
  const output = openSync(outputPath, 'a');
  try {
    const child = spawn(options.node, [...flagsFor(options, eventsPath), file], {
      cwd: root,
      env: options.env,
      stdio: ['ignore', output, output],
      detached: true,
    });
    const ending = await endingOf(child, options);
    const lines = readFileSync(eventsPath, 'utf8').split('\n').slice(0, -1);
    return {
      file,
      events: lines.map((line) => JSON.parse(line)),
      output: readFileSync(outputPath, 'utf8'),
      ending,
      seconds: (performance.now() - began) / 1000,
    };
  } finally {
    closeSync(output);
    rmSync(dir, { recursive: true });
  }
}
