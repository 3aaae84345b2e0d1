import type { Member } from './state';

/**
 * A child's size at its start is read when it has loaded. If it replaces one that grew too large, it
 * is read this much later, in case every child grows like that at once.
 */
export const LATE_START_MS = 5000;
const GROWTH = 1.25;

export const isLargeFromStart = ({ startBytes = 0, settings: { maxMemory } }: Member): boolean =>
  maxMemory > 0 && startBytes > maxMemory;

/**
 * Says whether a child is due for replacement under `--max-memory`. One that has served no request
 * must also have grown since its start, or its replacement would be no smaller.
 */
export function isTooLarge({ vitals, allowance, startBytes }: Member, maxMemory: number): boolean {
  if (maxMemory === 0 || !vitals || vitals.rssBytes <= maxMemory * allowance) return false;
  return vitals.served > 0 || vitals.rssBytes > (startBytes ?? Infinity) * GROWTH;
}
