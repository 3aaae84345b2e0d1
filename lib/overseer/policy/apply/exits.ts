import type { Exit } from '../events';
import { isWorker, kindOf, seatName } from '../seats';
import type { Backoff, Member, PoolState } from '../state';
import type { Draft } from './draft';
import { advance, rollBack } from './rollout';
import { failPool } from './stop';

const FIRST_BACKOFF_MS = 100;
const LONGEST_BACKOFF_MS = 10_000;
/** A child that has served this long was healthy, so its seat's count of failures starts again. */
const HEALTHY_AFTER_MS = 5000;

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
    case 'stall-timeout':
      return `stalled: its event loop was blocked past ${limit(settings.stallTimeout)}`;
    default:
      return `${exit.ending}${servingAt === undefined && pid !== 0 ? ' while starting' : ''}${wait}`;
  }
}

function wasExpected({ told, killedFor, isSignalled, servingAt }: Member, exit: Exit): boolean {
  // An app's own SIGTERM handler may exit before the overseer has told it to.
  const wasAsked = told !== undefined || (isSignalled && servingAt !== undefined);
  return killedFor === 'unwanted' || told?.order === 'interrupt' || (wasAsked && exit.isClean);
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
  const name = seatName(member.seat);
  draft.set({ members: state.members.filter((each) => each !== member) });
  if (wasExpected(member, exit)) {
    return draft.log('debug', `${name} ${exit.ending}`, { child: member.pid });
  }

  const message = `${name} ${describeDeath(member, exit)}`;
  const fields = { child: member.pid, request: exit.request, stack: exit.error };
  const cause = exit.error === undefined ? message : `${message}: ${exit.error}`;
  if (stop?.mode === 'graceful' && isWorker(member)) draft.set({ hasFailed: true });
  if (member.told || stop) return draft.log('warn', message, fields);
  const isFatal = failsRollout(state, member);
  // One that stands by serves nobody, and the workers of a bad release often die together.
  if (member.stage === 'standby' || (isFatal && rollout?.stage === 'undoing')) {
    return draft.log('warn', cause.split('\n', 1)[0] ?? '');
  }
  if (isFatal && rollout?.stage === 'probation') return rollBack(draft, cause);
  if (isFatal) {
    advance(draft, 'fail', cause);
    if (rollout?.number === 1) failPool(draft, 'kill');
    return;
  }

  const backoff = backOff(state.backoff.get(name), member, now);
  draft.set({ backoff: new Map(state.backoff).set(name, backoff) });
  const respawns = current.settings.onCrash === 'respawn';
  const respawnMs = respawns ? Math.round(backoff.until - now) : undefined;
  draft.log('error', message, { ...fields, respawnMs });
  draft.news.push(
    { type: 'replaced', cause: member.killedFor === 'stall-timeout' ? 'stall' : 'crash' },
    { type: 'crashed', member, exit, message, backoff },
  );
  if (!respawns) failPool(draft, 'graceful');
}
