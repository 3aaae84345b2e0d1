// @ts-check
// Builds and runs the load generator. As a command, it builds it and prints its path.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { filesUnder, inRoot, run } from '../../scripts/lib/project.mjs';
import { makeIfStale } from '../../scripts/lib/stamp.mjs';

/**
 * @typedef {object} KindReport
 * @property {number} replies
 * @property {number} aborted
 * @property {number} p50Ms
 * @property {number} p99Ms
 * @property {number} p999Ms
 * @property {number} maxMs
 * @property {Record<string, number>} [tally]
 *
 * @typedef {object} Report
 * @property {number} replies
 * @property {number} seconds
 * @property {number} perSecond
 * @property {number} p99Ms Over all kinds.
 * @property {number} cpuSeconds The generator's own.
 * @property {Record<string, number>} errors
 * @property {Record<string, KindReport>} kinds
 */

export function buildLoadgen() {
  const output = '.cache/bench/loadgen';
  const sources = [...filesUnder('bench/loadgen'), 'native/base/clock.h', 'native/base/fd.h'];
  const flags = ['-std=c++20', '-O2', '-Wall', '-Wextra', '-Inative'];
  makeIfStale(output, sources, () => run('g++', [...flags, 'bench/loadgen/main.cc', '-o', output]));
  return inRoot(output);
}

/**
 * Failed requests do not reject `report`: they are in its `errors`.
 * @param {(string | number)[]} args See options.h.
 * @param {string[]} [prefix] A command to run it under, such as taskset.
 */
export function startLoad(args, prefix = []) {
  const [program = '', ...rest] = [...prefix, buildLoadgen(), ...args.map(String)];
  const child = spawn(program, rest, { stdio: ['ignore', 'pipe', 'pipe'] });
  let complaint = '';
  child.stderr.on('data', (chunk) => (complaint += chunk));
  /** @type {Promise<Report[]>} */
  const reports = Promise.all([text(child.stdout), once(child, 'close')]).then(([output]) => {
    if (!output) throw new Error(`the load generator failed: ${complaint.split('\n')[0]}`);
    return output
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
  });
  return {
    /** There is one for each load that `--and` has joined. */
    reports,
    get report() {
      return reports.then(([first]) => /** @type {Report} */ (first));
    },
    /** With `--idle`, settles once those connections are open. */
    idle: new Promise((resolve) => child.stderr.once('data', resolve).once('end', resolve)),
    stop: () => child.kill('SIGTERM'),
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) console.log(buildLoadgen());
