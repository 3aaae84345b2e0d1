// @ts-check
import { HELLO } from '../apps/workloads.mjs';
import { startLoad } from '../loadgen/index.mjs';
import { HAS_TWO_CORES, ON_LOAD_CORE } from './machine.mjs';
import { appPath } from './servers.mjs';
import { cpuSeconds, family, memoryOf } from './usage.mjs';

/** @import { Args, Context, Sample, Server } from './types.js' */
/** @import { Report } from '../loadgen/index.mjs' */

export const RATE = 'requests/s';
export const CPU = 'CPU µs/request';
export const P99 = 'p99 ms';
export const MEMORY = 'memory MB';

/** Only PHP needs it, but every server gets the same request. */
const SCRIPT = ['--param', `SCRIPT_FILENAME=${appPath('app.php')}`];
export const HELLO_REQUEST = ['--expect', HELLO, ...SCRIPT];

/** @param {string} uri */
export const requestFor = (uri) => ['--uri', uri, ...SCRIPT];

/** @param {Server} server */
const addressOf = ({ socket, protocol }) => [socket, ...(protocol === 'http' ? ['--http'] : [])];

/** @param {Server} server @param {Args} args @param {string[]} [prefix] */
export const beginLoad = (server, args, prefix = ON_LOAD_CORE) =>
  startLoad([...addressOf(server), ...args], prefix);

/** Throws unless there were replies and every one was right. @param {Report} report */
export function checked(report) {
  const errors = Object.entries(report.errors).map(([why, count]) => `${why} (${count})`);
  if (errors.length > 0) throw new Error(errors.join(', '));
  if (report.replies === 0) throw new Error('no reply');
  return report;
}

/** @param {Server} server @param {Args} args @param {string[]} [prefix] */
export const sendLoad = async (server, args, prefix) =>
  checked(await beginLoad(server, args, prefix).report);

/** Returns the body of one reply, which may take minutes. @param {Server} server @param {string} uri */
export async function askOnce(server, uri) {
  const report = await sendLoad(server, [
    '--uri',
    uri,
    '--requests',
    1,
    '--timeout',
    600,
    '--tally',
  ]);
  return Object.keys(report.kinds.all?.tally ?? {}).join();
}

/**
 * Gives each server's figures, or its failure. CPU and memory are those of all its processes.
 * @param {Server[]} servers
 * @param {() => Promise<Report[]>} send
 * @returns {Promise<(Sample | Error)[]>}
 */
async function measure(servers, send) {
  const families = servers.map(({ pid }) => family(pid));
  const before = families.map(cpuSeconds);
  const reports = await send();
  return reports.map((report, index) => {
    try {
      const pids = families[index] ?? [];
      const used = cpuSeconds(pids) - (before[index] ?? NaN);
      return {
        [RATE]: checked(report).perSecond,
        'p50 ms': report.kinds.all?.p50Ms ?? NaN,
        [P99]: report.p99Ms,
        [CPU]: (used / report.replies) * 1e6,
        [MEMORY]: memoryOf(pids),
      };
    } catch (error) {
      return /** @type {Error} */ (error);
    }
  });
}

/**
 * Gives the servers the same load in short turns, each for about `seconds` in all.
 * @param {Server[]} servers
 * @param {Args} args
 * @param {number} seconds
 * @param {string[]} [prefix]
 */
export function measureInTurns(servers, args, seconds, prefix) {
  const loads = servers.flatMap((server) => [
    ...['--and', ...addressOf(server), ...args, '--duration', seconds * servers.length],
    ...(server.serial && args.includes('--keep') ? ['--connections', 1] : []),
    ...(prefix === undefined && !server.proxied && HAS_TWO_CORES ? ['--spin'] : []),
  ]);
  return measure(servers, () => startLoad(loads.slice(1), prefix ?? ON_LOAD_CORE).reports);
}

/** Loads all the servers at once, on any core. @param {Server[]} servers @param {Args} args */
export const measureTogether = (servers, args) =>
  measure(servers, () => Promise.all(servers.map((each) => beginLoad(each, args, []).report)));

/**
 * Works as `measureInTurns` does, after a warm-up that is `warmUp` rounds long.
 * @param {Context} context
 * @param {Server[]} servers
 * @param {Args} args
 * @param {{ warmUp?: number, prefix?: string[] }} [options]
 */
export async function warmAndMeasure({ seconds }, servers, args, { warmUp = 2, prefix } = {}) {
  // The serial servers have no JIT compiler to wait for.
  const compiling = servers.filter(({ serial }) => !serial);
  await measureInTurns(compiling, args, warmUp * seconds, prefix);
  return measureInTurns(servers, args, seconds, prefix);
}
