import { monotonicMs } from '../../common/clock';
import { log, type LogFields } from '../../common/log';
import { percentEncode } from '../../log/escape';
import type { Segment } from '../../addon';
import type { SlowRequest } from './request-table';

const MAX_CHARACTERS = 512;

/** Counts a slow request and writes its entry, from whichever thread noticed it. */
export function reportSlowRequest(
  segment: Segment,
  slot: number,
  { method, path, started }: SlowRequest,
  finding: LogFields & { state: 'waiting' | 'blocking' | 'blocked' | 'finished' },
): void {
  segment.countSlowRequest(slot);
  log.warn('slow request', {
    method: percentEncode(method.slice(0, MAX_CHARACTERS)),
    path: percentEncode(path.slice(0, MAX_CHARACTERS)),
    ageMs: Math.round(monotonicMs() - started),
    ...finding,
  });
}
