import { heartbeatPeriod } from '../../child/heartbeat';
import type { Settings } from '../../common/settings';
import type { RestartCause } from '../../addon';
import { isTooLarge, LATE_START_MS } from './memory';
import { Plan } from './plan';
import { isOpen, isUnopened, isWorker, seatName } from './state';
import type { KillCause, Member, PoolState, Seat } from './state';

/** An app's own SIGINT handler gets this long before the child is killed. */
const INTERRUPT_GRACE_MS = 1000;
/**
 * A worker accepts until it reads its order to leave. One that has not answered in this time is
 * blocked, so it is not accepting either.
 */
const ANSWER_MS = 1000;

/**
 * Decides what the pool does next, as a pure function. Each action changes the state so that it is
 * not asked for again; the caller carries them out and asks until there are none.
 */
export function reconcile<M extends Member>(state: PoolState<M>, now: number): Plan<M> {
  const plan = new Plan<M>(now);
  const living = state.members.filter(({ stage }) => stage !== 'killed');
  const steps = state.stop
    ? [planStop, planDeadlines]
    : [planDeadlines, planRecycling, planCommit, planProbation, planSeats, planAuxiliaries];
  for (const step of steps) if (plan.actions.length === 0) step(plan, state, living);
  return plan;
}

type Step = <M extends Member>(plan: Plan<M>, state: PoolState<M>, living: M[]) => void;

/**
 * Says whether a worker has been silent for too long. Even a healthy worker's heartbeat is up to a
 * period old, and silence while booting does not count.
 */
function isStalled(member: Member, now: number): boolean {
  const { vitals, servingAt, excusedAt = servingAt, isFrozen, settings } = member;
  if (!vitals || excusedAt === undefined || isFrozen || settings.stallTimeout === 0) return false;
  const silence = Math.min(vitals.heartbeatAgeMs, now - excusedAt);
  return silence > settings.stallTimeout + heartbeatPeriod(settings);
}

function missedDeadline(
  plan: Plan<Member>,
  { stop }: PoolState,
  member: Member,
): KillCause | undefined {
  const { stage, spawnedAt, preparingAt = spawnedAt, told, settings } = member;
  if (stage === 'booting' || stage === 'preparing') {
    return plan.expired(preparingAt, settings.bootTimeout) ? 'boot-timeout' : undefined;
  }
  if (isWorker(member) && isStalled(member, plan.now)) return 'stall-timeout';
  // A child that was told to leave by the pool's stop falls under that stop's deadline instead.
  const leftAlone = told && told.at < (stop?.at ?? Infinity);
  return leftAlone && plan.expired(told.at, settings.stopTimeout) ? 'stop-timeout' : undefined;
}

const planDeadlines: Step = (plan, state, living) => {
  for (const member of living) {
    const cause = missedDeadline(plan, state, member);
    if (cause) plan.add({ type: 'kill', member, cause });
  }
};

const planRecycling: Step = (plan, { current }, living) => {
  const { maxAge, maxMemory } = current.settings;
  for (const member of living) {
    const { stage, replaceFor, servingAt = 0, allowance, vitals, generation, startBytes } = member;
    if (stage !== 'serving' || replaceFor || generation !== current.number) continue;
    const isUnmeasured = maxMemory > 0 && vitals && startBytes === undefined;
    if (isTooLarge(member, maxMemory)) {
      plan.add({ type: 'recycle', member, cause: 'max-memory' });
    } else if (isWorker(member) && plan.expired(servingAt, maxAge * allowance)) {
      plan.add({ type: 'recycle', member, cause: 'max-age' });
    } else if (isUnmeasured && plan.reached(servingAt + LATE_START_MS)) {
      plan.add({ type: 'measure', member });
    }
  }
};

/** Takes a worker that has loaded one step towards serving. */
function planOpening<M extends Member>(plan: Plan<M>, member: M): void {
  if (member.stage === 'loaded') plan.add({ type: 'prepare', member });
  else if (member.stage === 'prepared') plan.add({ type: 'serve', member });
}

/**
 * Once all have loaded, each must answer once more, which one that has since blocked does not. The
 * commit then needs nothing of any worker, so a generation takes over whole or not at all.
 */
const planCommit: Step = (plan, { next }, living) => {
  if (!next) return;
  const loaded = living.filter(
    (member) => isWorker(member) && member.generation === next.number && member.stage !== 'booting',
  );
  if (loaded.length < next.size) return;
  if (loaded.every(({ stage }) => stage === 'prepared')) return plan.add({ type: 'commit' });
  for (const member of loaded) if (member.stage === 'loaded') planOpening(plan, member);
};

/** Those who stand by leave once the probation is passed, and serve again after a rollback. */
const planProbation: Step = (plan, { current, next, previous, members }, living) => {
  if (previous) {
    if (!plan.reached(previous.until)) return;
    // A release that has frozen is not dead yet, so each of its workers must answer once more.
    const serving = living.filter(
      (m) => isWorker(m) && isOpen(m) && m.generation === current.number,
    );
    for (const member of serving) if (!member.ping) plan.add({ type: 'ping', member });
    const isDying = members.some((m) => m.generation === current.number && m.stage === 'killed');
    if (!isDying && serving.every(({ ping }) => ping === 'answered')) plan.add({ type: 'approve' });
    return;
  }
  for (const member of living.filter(({ stage }) => stage === 'standby')) {
    if (member.generation === current.number) plan.add({ type: 'serve', member });
    else plan.add({ type: 'retire', member, cause: 'reload' });
  }
  for (const member of living.filter((each) => isWorker(each) && isOpen(each))) {
    const isRolledBack = member.generation > current.number && member.generation !== next?.number;
    if (isRolledBack) plan.add({ type: 'retire', member, cause: 'reload' });
  }
};

function workerSeats(count: number): Seat[] {
  return Array.from({ length: count }, (_, index) => ({ role: 'worker', index }));
}

const serviceSeats = ({ stats, metrics }: Settings): Seat[] =>
  stats || metrics ? [{ role: 'monitoring' }] : [];

function bySeat<M extends Member>(members: M[]): Map<string, M[]> {
  const seats = new Map<string, M[]>();
  for (const member of members) {
    const name = seatName(member.seat);
    seats.set(name, [...(seats.get(name) ?? []), member]);
  }
  return seats;
}

function hasBackedOff<M extends Member>(plan: Plan<M>, state: PoolState<M>, seat: Seat): boolean {
  return plan.reached(state.backoff.get(seatName(seat))?.until ?? -Infinity);
}

/** Returns a function that starts a child, if `--start-delay` and the boot limit allow. */
function pacedSpawner<M extends Member>(plan: Plan<M>, state: PoolState<M>, living: M[]) {
  const starting = living.filter((member) => isWorker(member) && member.stage === 'booting');
  let booting = starting.length;
  // A reload that hangs must not keep the serving generation from replacing its workers.
  let spareTurn = starting.every(({ generation }) => generation === state.next?.number);
  let lastSpawnAt = state.lastWorkerSpawnAt;
  const { startDelay } = (state.next ?? state.current).settings;
  return (seat: Seat, generation: 'current' | 'next'): void => {
    if (seat.role === 'worker') {
      const hasRoom = booting < state.bootLimit || (spareTurn && generation === 'current');
      if (!hasRoom || !plan.reached(lastSpawnAt + startDelay)) return;
      booting++;
      if (generation === 'current') spareTurn = false;
      lastSpawnAt = plan.now;
    }
    plan.add({ type: 'spawn', seat, generation });
  };
}

/** Fills the seats of workers and services. A replacement serves before the old child retires. */
const planSeats: Step = (plan, state, living) => {
  const { current, next } = state;
  const spawn = pacedSpawner(plan, state, living);
  const isLoading = (member: Member) => isWorker(member) && member.generation === next?.number;
  const isFresh = (member: Member) =>
    !member.replaceFor && (!isWorker(member) || member.generation === current.number);

  const dismiss = (member: (typeof living)[number], cause?: RestartCause): void => {
    const mayComeBack = isWorker(member) && member.generation === state.previous?.generation.number;
    plan.add(mayComeBack ? { type: 'stand-by', member } : { type: 'retire', member, cause });
  };

  const holders = bySeat(
    living.filter(
      (m) => m.seat.role !== 'auxiliary' && !m.told && m.stage !== 'standby' && !isLoading(m),
    ),
  );
  const workers = workerSeats(current.number > 0 ? state.size : 0);
  // These seats could take every turn to spawn, so they go after the reload that may fix them.
  const dueOrFailing: Seat[] = [];
  let anyServing = false;
  const currentServes = living.some(
    (member) => isWorker(member) && isOpen(member) && member.generation === current.number,
  );
  const isOutdated = (member: Member) =>
    isWorker(member) && member.generation < current.number && currentServes;
  for (const seat of [...serviceSeats(current.settings), ...workers]) {
    const held = holders.get(seatName(seat)) ?? [];
    holders.delete(seatName(seat));
    if (!held.some(isFresh) && hasBackedOff(plan, state, seat)) {
      const failing = state.backoff.get(seatName(seat))?.failedToStart;
      if (held.length > 0 || failing) dueOrFailing.push(seat);
      else spawn(seat, 'current');
    }

    const newestServing = held.findLast(({ stage }) => stage === 'serving');
    if (newestServing && seat.role === 'worker') anyServing = true;
    for (const member of held) {
      if (isUnopened(member) && !isFresh(member)) {
        plan.add({ type: 'kill', member, cause: 'unwanted' });
      } else if (isUnopened(member)) {
        planOpening(plan, member);
      } else if (isOpen(member) && (member !== newestServing || isOutdated(member))) {
        dismiss(member, member.replaceFor ?? 'reload');
      }
    }
  }

  for (const member of [...holders.values()].flat()) {
    if (isUnopened(member)) plan.add({ type: 'kill', member, cause: 'unwanted' });
    else if (member.stage === 'serving' && (anyServing || state.size === 0)) {
      dismiss(member);
    }
  }

  const loading = bySeat(living.filter(isLoading));
  for (const seat of workerSeats(next?.size ?? 0)) {
    if (!loading.has(seatName(seat))) spawn(seat, 'next');
  }
  for (const seat of dueOrFailing) spawn(seat, 'current');
};

/** An auxiliary's seat stays empty until its last holder has been reaped. */
const planAuxiliaries: Step = (plan, state, living) => {
  for (const member of living) {
    const { seat, told, replaceFor, generation } = member;
    if (seat.role !== 'auxiliary' || told) continue;
    if (generation === state.current.number && !replaceFor) continue;
    if (isUnopened(member)) plan.add({ type: 'kill', member, cause: 'unwanted' });
    else plan.add({ type: 'retire', member, cause: replaceFor ?? 'reload' });
  }

  const held = new Set(state.members.map(({ seat }) => seatName(seat)));
  for (const name of state.auxiliaries) {
    const seat = { role: 'auxiliary', name } as const;
    if (!held.has(seatName(seat)) && hasBackedOff(plan, state, seat)) {
      plan.add({ type: 'spawn', seat, generation: 'current' });
    }
  }
};

const planStop: Step = (plan, { stop, current }, living) => {
  if (!stop) return;
  const { stopTimeout } = current.settings;
  const graceful = stop.mode === 'graceful';
  if (graceful && plan.expired(stop.at, stopTimeout)) return plan.add({ type: 'give-up' });

  const onlyMonitoring = living.every(({ seat }) => seat.role === 'monitoring');
  const killAll = graceful
    ? onlyMonitoring
    : stop.mode === 'kill' || plan.reached(stop.at + INTERRUPT_GRACE_MS);
  // Requests in flight may need an auxiliary, which in turn needs time of its own to finish.
  const auxiliariesNeeded = living.some(isWorker) && !plan.expired(stop.at, stopTimeout / 2);

  for (const member of living) {
    const { told, seat } = member;
    if (killAll || (graceful && isUnopened(member) && member !== stop.lastWorker)) {
      plan.add({ type: 'kill', member, cause: 'unwanted' });
    } else if (!graceful) {
      if (told?.order !== 'interrupt') plan.add({ type: 'interrupt', member });
    } else if (isUnopened(member)) {
      planOpening(plan, member);
    } else if (told?.order !== 'stop') {
      if (seat.role !== 'auxiliary' || !auxiliariesNeeded) plan.add({ type: 'stop', member });
    }
  }
};

const committedWorkers = <M extends Member>({ members, current }: PoolState<M>): M[] =>
  members.filter((member) => isWorker(member) && member.generation <= current.number);

/** Says whether the pool has served, but now has no worker that accepts or is about to. */
export function isUnattended(state: PoolState): boolean {
  const attends = (member: Member) => isOpen(member) || isUnopened(member);
  return state.current.number > 0 && !committedWorkers(state).some(attends);
}

/** If no worker serves, picks one that a graceful stop lets boot to serve what is queued. */
export function lastWorker<M extends Member>(state: PoolState<M>): M | undefined {
  const workers = committedWorkers(state);
  return workers.some(isOpen) ? undefined : workers.find(isUnopened);
}

/** Says whether the workers of every other generation have stopped accepting. */
export function othersHaveLeft({ current, members }: PoolState, now: number): boolean {
  const mayAccept = (member: Member) =>
    isOpen(member) || (member.stage === 'leaving' && now - (member.told?.at ?? 0) < ANSWER_MS);
  return !members.some((m) => isWorker(m) && m.generation !== current.number && mayAccept(m));
}

/** Says whether every request from now on goes to the current generation. */
export function hasTakenOver(state: PoolState, now: number): boolean {
  const { current, next, previous, members, size } = state;
  if (next || previous || !othersHaveLeft(state, now)) return false;
  // Only the start waits for every seat: one that keeps crashing must not hold up a deploy.
  if (current.number > 1) return true;
  const serving = bySeat(members.filter(isOpen));
  const seats = [...serviceSeats(current.settings), ...workerSeats(size)];
  return seats.every((seat) => serving.has(seatName(seat)));
}
