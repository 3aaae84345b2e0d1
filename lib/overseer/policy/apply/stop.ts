import { isWorker, kindOf } from '../seats';
import { isServing, isStarting, type Member, type PoolState, type StopMode } from '../state';
import type { Draft } from './draft';
import { advance } from './rollout';

const URGENCY: Record<StopMode, number> = { graceful: 0, interrupt: 1, kill: 2 };

/** A worker of a generation that is still loading must never serve. */
const committedWorkers = ({ members, current }: PoolState): Member[] =>
  members.filter((member) => isWorker(member) && member.generation <= current.number);

/** A stop can only become more urgent. */
export function stopPool(draft: Draft, mode: StopMode, hasQueue = false): void {
  const { state, now: at } = draft;
  const { stop, current, hasFailed } = state;
  if (stop) {
    if (URGENCY[mode] > URGENCY[stop.mode]) draft.set({ stop: { ...stop, mode, at } });
    return;
  }
  const isAttended = committedWorkers(state).some((each) => isServing(each) || isStarting(each));
  const hasServed = current.number > 0;
  const needsWorker =
    mode === 'graceful' &&
    hasQueue &&
    hasServed &&
    current.settings.workers > 0 &&
    !hasFailed &&
    !isAttended;
  draft.set({ stop: { mode, at, needsWorker, isListening: true } });
  if (hasServed) draft.log('info', 'stopping', { mode });
  advance(draft, 'cancel');
}

/** Stops the pool, and has the overseer exit with status 1. It starts no worker for the queue. */
export function failPool(draft: Draft, mode: StopMode): void {
  draft.set({ hasFailed: true });
  stopPool(draft, mode);
}

export function closeListeners(draft: Draft): void {
  const { stop } = draft.state;
  const workers = committedWorkers(draft.state);
  // One that waits for a debugger would hold the stop until its time-out.
  const heir = workers.find((each) => isStarting(each) && !each.settings.debugger?.waits);
  const lastWorker = workers.some(isServing) ? undefined : heir?.id;
  draft.set({ stop: stop && { ...stop, isListening: false, lastWorker } });
  draft.news.push({ type: 'listeners-closed' });
}

export function giveUp(draft: Draft): void {
  draft.setMembers((m) => kindOf(m).runsApp && { killedFor: m.killedFor ?? 'stop-timeout' });
  failPool(draft, 'kill');
}
