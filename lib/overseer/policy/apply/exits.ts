import type { RestartCause } from '../../../addon';
import type { Exit } from '../events';
import { isProgram, isWorker, kindOf, seatName, takesSignals } from '../seats';
import type { Backoff, Member, PoolState } from '../state';
import type { Draft } from './draft';
import { advance, load, rollBack } from './rollout';
import { failPool } from './stop';

const FIRST_BACKOFF_MS = 100;
const LONGEST_BACKOFF_MS = 10_000;
/** A child that has served this long was healthy, so its seat's count of failures starts again. */
export const HEALTHY_AFTER_MS = 5000;
/** A shell gives 128 plus the signal's number, and these are SIGINT's and SIGTERM's. */
const STOPPED_STATUSES = [130, 143];

/** Names the limit for which a run was stopped. */
export const limitOf = (cause: RestartCause): string => (cause === 'max-age' ? 'timeout' : cause);

/** Sets the delay before a respawn. The first crash has none; later ones in a row double it. */
export function backOff(previous: Backoff | undefined, member: Member, now: number): Backoff {
  const { servingAt } = member;
  const served = servingAt !== undefined;
  const wasHealthy = served && now - servingAt >= HEALTHY_AFTER_MS;
  const failures = wasHealthy ? 1 : (previous?.failures ?? 0) + 1;
  const ceiling = served ? kindOf(member).longestBackoffMs : LONGEST_BACKOFF_MS;
  const delay = failures === 1 ? 0 : Math.min(ceiling, FIRST_BACKOFF_MS * 2 ** (failures - 2));
  return { failures, until: now + delay, failedToStart: !served };
}

/** Completes a sentence that starts with the child's name. */
function describeDeath({ killedFor, servingAt, pid, settings }: Member, exit: Exit): string {
  if (exit.error !== undefined) return servingAt === undefined ? 'failed to start' : 'crashed';
  const wait = exit.waitingFor ? `: ${exit.waitingFor}` : '';
  const limit = (timeout: number) => `--${killedFor} (${timeout / 1000}s), and was killed${wait}`;
  switch (killedFor) {
    case 'boot-timeout':
      return `did not start within ${limit(settings.bootTimeout)}`;
    case 'stop-timeout':
      return `did not finish within ${limit(settings.stopTimeout)}`;
    case 'cleanup-timeout':
      return `did not finish within ${limit(settings.cleanupTimeout ?? 0)}`;
    case 'stall-timeout':
      return `stalled: its event loop was blocked past ${limit(settings.stallTimeout)}`;
    default:
      return `${exit.ending}${servingAt === undefined && pid !== 0 ? ' while starting' : ''}${wait}`;
  }
}

function wasExpected(member: Member, exit: Exit): boolean {
  const { told, killedFor, isSignalled, servingAt } = member;
  // An app's own SIGTERM handler may exit before the overseer has told it to.
  const wasAsked = told !== undefined || (isSignalled && servingAt !== undefined);
  const hasObeyed =
    exit.isClean || (takesSignals(member) && STOPPED_STATUSES.includes(exit.status));
  // The status is that of the group's leader, which may have left long before the rest was killed.
  const wasCut = takesSignals(member) && killedFor !== undefined;
  if (killedFor === 'unwanted' || told?.order === 'interrupt') return true;
  return wasAsked && hasObeyed && !wasCut;
}

/** Completes a sentence that starts with the run's name, unless it has succeeded. */
function failureOf(member: Member, exit: Exit): string | undefined {
  const { replaceFor, told, killedFor } = member;
  if (replaceFor) return `was stopped at its ${limitOf(replaceFor)}`;
  // One that exits 0 when it is told to stop has not done all its work.
  if (told || killedFor) return 'was stopped before it had finished';
  return exit.isClean ? undefined : [exit.ending, exit.error ?? []].flat().join(': ');
}

/** A start that has failed stops the pool. Only programs can have begun any work by then. */
function failRollout(draft: Draft, cause: string, { output }: Exit): void {
  const { rollout, members } = draft.state;
  advance(draft, 'fail', cause, output);
  if (rollout?.number === 1) failPool(draft, members.some(isProgram) ? 'graceful' : 'kill');
}

function noteRunEnded(draft: Draft, member: Member, exit: Exit): void {
  const { seat, pid, startingAt, generation } = member;
  const { found } = draft.state;
  const ending = failureOf(member, exit);
  const failure = ending && `${seatName(seat)} ${ending}`;
  const fields = { child: pid, durationMs: Math.round(draft.now - startingAt) };
  const level = failure && seat.role !== 'exec' ? 'error' : 'info';
  draft.log(level, failure ?? `${seatName(seat)} succeeded`, fields, seat);
  draft.news.push({ type: 'run-ended', member, exit, failure });
  if (kindOf(member).deathFails !== 'rollout' || found?.number !== generation) return;
  if (failure) failRollout(draft, failure, exit);
  else load(draft, found, 'ran');
}

function countCrash(draft: Draft, name: string, cause: string): void {
  const { crashes } = draft.state;
  const [lastError = ''] = cause.split('\n', 1);
  const count = (crashes.get(name)?.count ?? 0) + 1;
  draft.set({ crashes: new Map(crashes).set(name, { count, lastError: lastError.slice(0, 500) }) });
}

function failsRollout({ rollout }: PoolState, member: Member): boolean {
  const { deathFails } = kindOf(member);
  if (deathFails === 'start') return rollout?.number === 1;
  if (deathFails === 'nothing' || member.generation !== rollout?.number) return false;
  // A reload that has come this far serves for good, and a death is a crash like any other.
  return rollout.stage !== 'switching' || (rollout.number === 1 && member.servingAt === undefined);
}

/** Decides what a child's exit means: nothing, a warning, the end of a rollout, or a crash. */
export function noteExit(draft: Draft, member: Member, exit: Exit): void {
  const { state, now } = draft;
  const { stop, rollout, current } = state;
  const { seat } = member;
  const name = seatName(seat);
  draft.set({ members: state.members.filter((each) => each !== member) });
  const isOverdue = member.killedFor === 'stop-timeout';
  if (stop?.mode === 'graceful' && isOverdue) draft.set({ hasFailed: true });
  if (kindOf(member).isRun) return noteRunEnded(draft, member, exit);
  if (wasExpected(member, exit)) {
    return draft.log('debug', `${name} ${exit.ending}`, { child: member.pid }, seat);
  }

  const message = `${name} ${describeDeath(member, exit)}`;
  const fields = { child: member.pid, request: exit.request, stack: exit.error };
  const cause = exit.error === undefined ? message : `${message}: ${exit.error}`;
  if (stop?.mode === 'graceful' && isWorker(member)) draft.set({ hasFailed: true });
  if (member.told || stop) return draft.log('warn', message, fields, seat);
  const isFatal = failsRollout(state, member);
  // One that stands by serves nobody, and the workers of a bad release often die together.
  const hasFailedAlready = isFatal
    ? rollout?.stage === 'undoing'
    : member.generation > current.number;
  if (member.stage === 'standby' || hasFailedAlready) {
    return draft.log('warn', cause.split('\n', 1)[0] ?? '', undefined, seat);
  }
  if (isFatal && rollout?.stage === 'probation') return rollBack(draft, cause);
  if (isFatal) return failRollout(draft, cause, exit);

  const backoff = backOff(state.backoff.get(name), member, now);
  draft.set({ backoff: new Map(state.backoff).set(name, backoff) });
  countCrash(draft, name, cause);
  const respawns = current.settings.onCrash === 'respawn';
  const respawnMs = respawns ? Math.round(backoff.until - now) : undefined;
  draft.log('error', message, { ...fields, respawnMs }, seat);
  draft.news.push(
    { type: 'replaced', cause: member.killedFor === 'stall-timeout' ? 'stall' : 'crash' },
    { type: 'crashed', member, exit, message, backoff },
  );
  if (!respawns) failPool(draft, 'graceful');
}
