import { APP_NAME, MAX_WORKERS } from '../../../common/settings';
import type { Sample } from '../events';
import { whyNotMore, whyOverBudget } from '../memory';
import { allowedSize, resize, samplePeriod } from '../sizing';
import type { Strain } from '../state';
import { countsUnder } from '../wanted';
import type { Draft } from './draft';

export function setSize(draft: Draft, wanted: number): void {
  const { current, extra, trend } = draft.state;
  const size = allowedSize(wanted, current.settings, extra);
  draft.set({ size, trend: { ...trend, neededAt: draft.now } });
}

/** If load decides the number of workers, this moves their ceiling instead. */
function setWorkers(draft: Draft, wanted: number, message: string): void {
  const { current, size } = draft.state;
  const { settings } = current;
  const workers = allowedSize(Infinity, settings, wanted - settings.workers);
  draft.set({ extra: workers - settings.workers });
  draft.log('info', message, { workers });
  setSize(draft, size);
}

export function scale(draft: Draft, name: string | undefined, count: number): void {
  if (name === undefined) return setWorkers(draft, count, 'the number of workers was changed');
  draft.set({ scaled: new Map(draft.state.scaled).set(name, count) });
  const about = { role: 'process', name, index: 0 } as const;
  draft.log('info', `the number of copies of process ${name} was changed`, { count }, about);
}

/** Obeys TTIN or TTOU, which in a pool with no workers mean the app's process. */
export function adjust(draft: Draft, change: number): void {
  const { current, extra } = draft.state;
  const { workers } = current.settings;
  const copies = countsUnder(draft.state, current.settings).get(APP_NAME);
  const refusal =
    workers > 0
      ? whyNotMore(draft.state, workers + extra + change)
      : copies !== undefined && whyNotMore(draft.state, copies + change, APP_NAME);
  if (refusal) draft.log('warn', `the pool does not grow: ${refusal}`);
  else if (workers > 0) {
    setWorkers(draft, workers + extra + change, 'the number of workers was changed by a signal');
  } else if (copies !== undefined) {
    scale(draft, APP_NAME, Math.max(Math.min(1, copies), Math.min(copies + change, MAX_WORKERS)));
  } else draft.log('warn', 'the pool has no workers to resize; use bladefcgi scale PROCESS=N');
}

function strainAfter(
  { state: { strain }, now }: Draft,
  { refused, waiting, vitals }: Sample,
): Strain {
  const hasQueue = waiting > 0 || [...vitals.values()].some((each) => each?.waiting);
  return {
    refused,
    refusedAt: refused > strain.refused ? now : strain.refusedAt,
    waitingSince: hasQueue ? Math.min(strain.waitingSince, now) : Infinity,
  };
}

function noteSegment(draft: Draft, { segmentBytes }: Sample): void {
  draft.set({ segmentBytes });
  const why = whyOverBudget(draft.state);
  if (why && !draft.state.isOverBudget) {
    draft.log('warn', `the pool has outgrown its budget: ${why}`, { segmentBytes });
  }
  draft.set({ isOverBudget: why !== undefined });
}

/** Notes what was read from the scoreboard and the listen queues, and fits the pool's size to it. */
export function noteSample(draft: Draft, sample: Sample): void {
  const { now } = draft;
  const { current, trend: before, stop, size: oldSize } = draft.state;
  // If the overseer ran late, the whole container may have paused, so silence proves nothing.
  const isOnTime = now - before.sampledAt < 1.5 * samplePeriod(current.settings);
  draft.setMembers(({ id }) => {
    const vitals = sample.vitals.get(id);
    return !!vitals && { vitals: isOnTime ? vitals : { ...vitals, heartbeatAgeMs: 0 } };
  });
  draft.set({ trend: { ...before, sampledAt: now }, strain: strainAfter(draft, sample) });
  noteSegment(draft, sample);
  if (stop || current.settings.pm === 'static') return;

  const { size, trend, tooMany } = resize(draft.state, sample, now);
  draft.set({
    trend: { ...trend, hasSaidWhy: size === oldSize && (before.hasSaidWhy || tooMany > 0) },
  });
  if (tooMany > 0 && !before.hasSaidWhy) {
    const message = 'the pool does not shrink, as fewer workers would run out of file descriptors';
    draft.log('warn', message, { connections: tooMany, limit: sample.descriptors });
  }
  if (trend.atCeiling && !before.atCeiling) draft.news.push({ type: 'at-ceiling' });
  if (size === oldSize) return;
  draft.log('info', size > oldSize ? 'growing the pool' : 'shrinking the pool', { workers: size });
  setSize(draft, size);
}
