// Only this file ties the policy's state to the stored format, with one function each way.
import type { LastReload } from '../../common/overseer-status';
import type { Keep } from '../../common/saving';
import type { SavedChild, SavedState } from '../../common/succession-record';
import { withDefaults } from '../../config/settings';
import type { Child } from '../children/spawner';
import type { Member, PoolState } from '../policy/state';

/** The record has these under the same names. If either side is renamed, this no longer compiles. */
const OF_MEMBER = ['seat', 'generation', 'stage', 'allowance', 'auxiliaries'] as const;
const OF_MEMBER_AT_TIMES = ['servingAt', 'told', 'killedFor', 'startBytes', 'isAlone'] as const;
const OF_CHILD = ['slot', 'portQueue', 'diagnosis', 'error', 'waitingFor', 'hasSources'] as const;

const pick = <From, Name extends keyof From & keyof SavedChild>(
  from: From,
  names: readonly Name[],
) => Object.fromEntries(names.map((name) => [name, from[name]])) as Pick<From, Name>;

function saveChild(member: Member, child: Child, keep: Keep): SavedChild {
  const { settings, startingAt, excusedUntil, isSignalled, replaceFor } = member;
  const isFrozen = excusedUntil === Infinity;
  if (child.portQueue !== undefined) keep(child.portQueue);
  return {
    ...pick(member, [...OF_MEMBER, ...OF_MEMBER_AT_TIMES]),
    ...pick(child, OF_CHILD),
    settings,
    // Format 1 has no such cause, and the reload that follows replaces the worker anyway.
    replaceFor: replaceFor === 'unhealthy' ? 'retire' : replaceFor,
    startedAt: member.startedAt,
    spawnedAt: startingAt,
    preparingAt: startingAt,
    isFrozen,
    excusedAt: isFrozen || excusedUntil === 0 ? undefined : excusedUntil,
    signalled: isSignalled,
    handle: child.handle.save(keep),
  };
}

const restoreMember = (saved: SavedChild, id: number): Member => ({
  ...pick(saved, [...OF_MEMBER, ...OF_MEMBER_AT_TIMES]),
  id,
  pid: saved.handle.pid,
  replaceFor: saved.replaceFor,
  settings: withDefaults(saved.settings),
  startedAt: saved.startedAt ?? Date.now(),
  startingAt: saved.preparingAt ?? saved.spawnedAt,
  excusedUntil: saved.isFrozen ? Infinity : (saved.excusedAt ?? 0),
  isSignalled: saved.signalled ?? false,
});

/** A succession happens while a reload looks for its release, so no generation loads or stands by. */
export function saveState(
  { current, earlier, size, members, extra, rollouts, rollout, scaled, crashes }: PoolState,
  lastReload: LastReload | null,
  childOf: (id: number) => Child,
  keep: Keep,
): SavedState {
  const { number, settings, installation, auxiliaries } = current;
  return {
    pool: {
      current: { number, settings, installation },
      earlier,
      size,
      auxiliaries,
      members: members.map((member) => saveChild(member, childOf(member.id), keep)),
    },
    extraWorkers: extra,
    rollouts: { count: rollouts - 1, last: lastReload, isRestart: rollout?.kind === 'restart' },
    processes: { scaled: [...scaled], crashes: [...crashes] },
  };
}

/** Each member's id is its place in the record. */
export function restoreState({
  pool,
  extraWorkers,
  rollouts,
  processes,
}: SavedState): Partial<PoolState> {
  const { current, earlier, size, auxiliaries, members } = pool;
  return {
    current: { ...current, settings: withDefaults(current.settings), auxiliaries },
    earlier: earlier && { ...earlier, settings: withDefaults(earlier.settings) },
    size,
    members: members.map(restoreMember),
    // The segment's count of refusals is older than this overseer, so the first sample only reads it.
    strain: { refused: Infinity, refusedAt: -Infinity, waitingSince: Infinity },
    extra: extraWorkers,
    rollouts: rollouts.count,
    isRestartDue: rollouts.isRestart ?? false,
    scaled: new Map(processes?.scaled),
    crashes: new Map(processes?.crashes),
  };
}
