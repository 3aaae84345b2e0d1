// @ts-check
// What processes have used, as the kernel counts it.
import { readFileSync, readdirSync } from 'node:fs';
import { childrenOf } from '../../test/support/processes.mjs';

/** @param {number[]} numbers */
export const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

/** A process and all its descendants. @param {number} pid @returns {number[]} */
export const family = (pid) => [pid, ...childrenOf(pid).flatMap((child) => family(child.pid))];

/** The pid of a pool's first worker. @param {number} overseer */
export function firstWorker(overseer) {
  const worker = childrenOf(overseer).find(({ title }) => /: worker \d/.test(title));
  if (!worker) throw new Error('the pool has no worker');
  return worker.pid;
}

/** User and system time of every thread, to the nanosecond. @param {number[]} pids */
export function cpuSeconds(pids) {
  const threads = pids.flatMap((pid) =>
    readdirSync(`/proc/${pid}/task`).map((thread) => `/proc/${pid}/task/${thread}/schedstat`),
  );
  return sum(threads.map((path) => parseInt(readFileSync(path, 'latin1'), 10))) / 1e9;
}

/** @param {string} file @param {string} field @returns {(pid: number) => number} */
const megabytes = (file, field) => (pid) => {
  const text = readFileSync(`/proc/${pid}/${file}`, 'latin1');
  return Number(new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(text)?.[1]) / 1024;
};

export const pss = megabytes('smaps_rollup', 'Pss');
export const rss = megabytes('smaps_rollup', 'Rss');
/** Unlike PSS, it does not move when other processes start or stop. */
export const anonymous = megabytes('smaps_rollup', 'Anonymous');
const sharedMemory = megabytes('smaps_rollup', 'Pss_Shmem');

/**
 * This is what a server would take on a machine of its own: each process's own pages, and the files
 * of the one that has mapped the most. PSS would fall for each other server that runs the same program.
 * @param {number[]} pids
 */
export const memoryOf = (pids) =>
  sum(pids.map((pid) => anonymous(pid) + sharedMemory(pid))) + Math.max(...pids.map(mappedFiles));

const mappedFiles = megabytes('status', 'RssFile');
export const peakRss = megabytes('status', 'VmHWM');
