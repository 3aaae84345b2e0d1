// These two functions are all that ties the pool's state to the stored format.
import type { LastReload } from '../../common/overseer-status';
import type { Keep } from '../../common/saving';
import type { SavedChild, SavedState } from '../../common/succession-record';
import { withDefaults } from '../../config/settings';
import type { Child } from '../children/spawner';
import type { Member, PoolState } from '../policy/state';

function saveChild(member: Member, child: Child, keep: Keep): SavedChild {
  const { seat, generation, settings, stage, allowance, auxiliaries, startingAt } = member;
  const { servingAt, told, killedFor, replaceFor, startBytes, excusedUntil } = member;
  const { slot, portQueue, diagnosis, error, waitingFor, hasSources } = child;
  const isFrozen = excusedUntil === Infinity;
  return {
    ...{ seat, generation, settings, stage, allowance, auxiliaries },
    ...{ servingAt, told, killedFor, replaceFor, startBytes, signalled: member.isSignalled },
    ...{ spawnedAt: startingAt, preparingAt: startingAt },
    ...{ isFrozen, excusedAt: isFrozen || excusedUntil === 0 ? undefined : excusedUntil },
    ...{ slot, diagnosis, error, waitingFor, hasSources },
    portQueue: portQueue === undefined ? undefined : keep(portQueue),
    handle: child.handle.save(keep),
  };
}

function restoreMember(saved: SavedChild, id: number): Member {
  const { seat, generation, stage, allowance, auxiliaries } = saved;
  const { servingAt, told, killedFor, replaceFor, startBytes } = saved;
  return {
    ...{ id, pid: saved.handle.pid, seat, generation, stage, allowance, auxiliaries },
    ...{ servingAt, told, killedFor, replaceFor, startBytes },
    settings: withDefaults(saved.settings),
    startingAt: saved.preparingAt ?? saved.spawnedAt,
    excusedUntil: saved.isFrozen ? Infinity : (saved.excusedAt ?? 0),
    isSignalled: saved.signalled ?? false,
  };
}

/** A succession happens while a reload looks for its release, so no generation loads or stands by. */
export function saveState(
  { current, size, members, extra, rollouts }: PoolState,
  lastReload: LastReload | null,
  childOf: (id: number) => Child,
  keep: Keep,
): SavedState {
  const { number, settings, installation, auxiliaries } = current;
  return {
    pool: {
      current: { number, settings, installation },
      size,
      auxiliaries,
      members: members.map((member) => saveChild(member, childOf(member.id), keep)),
    },
    extraWorkers: extra,
    rollouts: { count: rollouts - 1, last: lastReload },
  };
}

/** Each member's id is its place in the record. */
export function restoreState({ pool, extraWorkers, rollouts }: SavedState): Partial<PoolState> {
  const { current, size, auxiliaries, members } = pool;
  return {
    current: { ...current, settings: withDefaults(current.settings), auxiliaries },
    size,
    members: members.map(restoreMember),
    extra: extraWorkers,
    rollouts: rollouts.count,
  };
}
