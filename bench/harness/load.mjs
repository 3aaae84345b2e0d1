// @ts-check
import { HELLO } from '../apps/workloads.mjs';
import { startLoad } from '../loadgen/index.mjs';
import { HAS_TWO_CORES, ON_LOAD_CORE } from './machine.mjs';
import { alternate } from './rounds.mjs';
import { appPath } from './servers.mjs';
import { cpuSeconds, family, pss, sum } from './usage.mjs';

/** @import { Args, Context, Sample, Server } from './types.js' */
/** @import { Report } from '../loadgen/index.mjs' */

export const RATE = 'requests/s';
export const CPU = 'CPU µs/request';

/** Only PHP needs it, but every server gets the same request. */
const SCRIPT = ['--param', `SCRIPT_FILENAME=${appPath('app.php')}`];
export const HELLO_REQUEST = ['--expect', HELLO, ...SCRIPT];

/** @param {string} uri */
export const requestFor = (uri) => ['--uri', uri, ...SCRIPT];

/** @param {Server} server @param {Args} args @param {string[]} [prefix] */
export const beginLoad = (server, args, prefix = ON_LOAD_CORE) =>
  startLoad([server.socket, ...(server.protocol === 'http' ? ['--http'] : []), ...args], prefix);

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
 * One timed run. CPU and memory are those of all the server's processes.
 * @param {Server} server
 * @param {Args} args
 * @param {string[]} [prefix]
 * @returns {Promise<Sample>}
 */
export async function measureLoad(server, args, prefix) {
  const pids = family(server.pid);
  const before = cpuSeconds(pids);
  const hasOwnCore = prefix === undefined && !server.proxied && HAS_TWO_CORES;
  const report = await sendLoad(server, hasOwnCore ? [...args, '--spin'] : args, prefix);
  const used = cpuSeconds(pids) - before;
  return {
    [RATE]: report.perSecond,
    'p50 ms': report.kinds.all?.p50Ms ?? NaN,
    'p99 ms': report.kinds.all?.p99Ms ?? NaN,
    [CPU]: (used / report.replies) * 1e6,
    'PSS MB': sum(pids.map(pss)),
    'server busy %': (used / report.seconds) * 100,
  };
}

/**
 * Runs one workload on each server in turn, after a warm-up.
 * @param {Context} context
 * @param {string} title
 * @param {Server[]} servers
 * @param {Args} args
 * @param {{ warmUp?: number, prefix?: string[] }} [options] The warm-up's length, in rounds.
 */
export function compare(context, title, servers, args, { warmUp = 1, prefix } = {}) {
  return alternate(context, title, servers, async (server, round) => {
    const own = server.serial && args.includes('--keep') ? [...args, '--connections', 1] : args;
    // The serial servers have no JIT compiler to wait for.
    const warmUpSeconds = context.seconds * (server.serial ? 0.2 : warmUp);
    if (round === 0) await sendLoad(server, [...own, '--duration', warmUpSeconds], prefix);
    return measureLoad(server, [...own, '--duration', context.seconds], prefix);
  });
}
