import type { Sample } from '../events';
import { allowedSize, resize, samplePeriod } from '../sizing';
import type { Draft } from './draft';

export function setSize(draft: Draft, wanted: number): void {
  const { current, extra, trend } = draft.state;
  const size = allowedSize(wanted, current.settings, extra);
  draft.set({ size, trend: { ...trend, neededAt: draft.now } });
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
  draft.set({ trend: { ...before, sampledAt: now } });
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
