// @ts-check
import { readFileSync } from 'node:fs';
import { cpus, release, totalmem } from 'node:os';

/** The cores that this process may use. */
function allowedCores() {
  const list = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'latin1'));
  return (list?.[1] ?? '0').split(',').flatMap((range) => {
    const [first = 0, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, i) => first + i);
  });
}

const cores = allowedCores();

export const HAS_TWO_CORES = cores.length > 1;

/** How many descriptors a program that this process starts may hold. */
export const MOST_DESCRIPTORS = Number(
  /Max open files\s+(\d+)/.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1],
);

/** Command prefixes that pin a program to a core. */
export const ON_LOAD_CORE = ['taskset', '-c', String(cores[0])];
export const ON_SERVER_CORE = ['taskset', '-c', String(cores.at(-1))];

export const describeMachine = () =>
  `${cores.length} cores of ${cpus()[0]?.model.trim()}, ${Math.round(totalmem() / 2 ** 30)} GiB, ` +
  `Linux ${/^[\d.]+/.exec(release())}, Node ${process.versions.node}`;

/** This many megabytes can still be used without swapping. */
export const freeMemory = () =>
  Number(/MemAvailable:\s*(\d+)/.exec(readFileSync('/proc/meminfo', 'latin1'))?.[1]) / 1024;

/**
 * This prefix makes a process fail when it passes 6 GiB, of which V8 reserves half a GiB for each thread.
 * V8 also sizes its heap by this, as on a machine of 6 GiB.
 */
export const WITH_MEMORY_CAP = ['prlimit', `--data=${6 * 2 ** 30}`];
