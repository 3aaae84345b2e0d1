// The rule of --memory-budget, as pure functions. docs/containers.md states it.
import { nodeOptionsOf, sectionsOf, type Settings } from '../common/settings';

export const MIB = 2 ** 20;
/** This is kept for the overseer, the monitor and Node's code, which all processes share. */
const RESERVE = 96 * MIB;
/** A small app needs this much under load. */
export const LEAST_SHARE = 64 * MIB;
/** A process is replaced at this part of its share, as it grows on while its replacement loads. */
const USABLE = 3 / 4;
/** The old heap's limit crashes a process, so a leak must reach that later. */
const OLD_HEAP = 7 / 8;
const LARGEST_SEMI_SPACE_MIB = 16;

const OLD_FLAG = /--max[-_](?:old[-_]space|heap)[-_]size/;
const YOUNG_FLAG = /--max[-_]heap[-_]size|semi[-_]space[-_]size/;

/** These use the budget. `copies` has the count of each process that differs from its section's. */
export interface Users {
  workers: number;
  copies?: ReadonlyMap<string, number>;
  auxiliaries?: number;
  segmentBytes?: number;
}

export const inMib = (bytes: number): string => `${Math.floor(bytes / MIB)}M`;

/** Counts the processes that may run the app's code at once, which is during a reload. */
export function countShares(settings: Settings, users: Users = settings): number {
  const { workers, copies, auxiliaries = 0 } = users;
  let shares = workers * (settings.overlap ? 2 : 1) + auxiliaries;
  for (const { name, count, settings: own } of sectionsOf(settings, 'process')) {
    shares += (copies?.get(name) ?? count) * (own.overlap ? 2 : 1);
  }
  return shares + sectionsOf(settings, 'job').length;
}

/** Gives the bytes that each of those may have to itself. */
export function shareOf(settings: Settings, users: Users = settings): number {
  const room = settings.memoryBudget - RESERVE - (users.segmentBytes ?? 0);
  return room / Math.max(1, countShares(settings, users));
}

/** A process is replaced once its own memory is larger than this. */
export const usablePart = (share: number): number => Math.floor(share * USABLE);

/** Gives `users` with another count for a process or, without one, for the workers. */
const withCount = (users: Users, process: string | undefined, count: number): Users =>
  process === undefined
    ? { ...users, workers: count }
    : { ...users, copies: new Map([...(users.copies ?? []), [process, count]]) };

/** Says how many of `count` workers, or copies of `process`, the budget holds beside the others. */
export function mostThatFit(settings: Settings, users: Users, count: number, process?: string) {
  const fits = (n: number) => shareOf(settings, withCount(users, process, n)) >= LEAST_SHARE;
  let most = count;
  while (settings.memoryBudget > 0 && most > 0 && !fits(most)) most--;
  return most;
}

/** Says why the budget cannot hold `count` workers, or copies of `process`, if it cannot. */
export function whyNoRoom(
  settings: Settings,
  users: Users,
  count: number,
  process?: string,
): string | undefined {
  const wanted = withCount(users, process, count);
  if (settings.memoryBudget === 0 || shareOf(settings, wanted) >= LEAST_SHARE) return undefined;
  const shares = Math.max(1, countShares(settings, wanted));
  const needed = RESERVE + (users.segmentBytes ?? 0) + shares * LEAST_SHARE;
  const [budget, need] = [inMib(settings.memoryBudget), `${Math.ceil(needed / MIB)}M`];
  if (count === 0) return `--memory-budget ${budget} is too small; the pool needs ${need}`;
  const most = mostThatFit(settings, users, count, process);
  const [one, several] = process ? ['copy', 'copies'] : ['worker', 'workers'];
  const what = `${most} ${most === 1 ? one : several}${process ? ` of process ${process}` : ''}`;
  return `--memory-budget ${budget} can hold ${what}; for ${count}, the pool needs ${need}`;
}

/** Joins the flags that the user gives to Node. */
function usersFlags(settings: Settings, inherited?: string): string {
  const { nodeArg, program } = settings;
  return [...nodeArg, ...(program?.flags ?? []), nodeOptionsOf(settings, inherited)].join(' ');
}

export const hasOwnHeapSize = (settings: Settings, inherited?: string): boolean =>
  OLD_FLAG.test(usersFlags(settings, inherited));

/** Gives the flags that fit a heap into `share`, but none for a size that the user has set. */
export function heapFlags(share: number, settings: Settings, inherited?: string): string[] {
  const given = usersFlags(settings, inherited);
  const old = Math.floor((share * OLD_HEAP) / MIB);
  // V8 would round up to a power of two.
  const semi = Math.min(LARGEST_SEMI_SPACE_MIB, 2 ** Math.floor(Math.log2(share / MIB / 32)));
  return [
    ...(OLD_FLAG.test(given) ? [] : [`--max-old-space-size=${old}`]),
    ...(YOUNG_FLAG.test(given) ? [] : [`--max-semi-space-size=${semi}`]),
  ];
}
