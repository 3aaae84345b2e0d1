import { availableParallelism } from 'node:os';
import { monotonicMs } from '../common/clock';
import type { Keep } from '../common/kept';
import { log } from '../common/log';
import type { ChildMessage } from '../common/messages';
import { MAX_STICKY_WORKERS, type Settings } from '../common/settings';
import { native, type RestartCause } from '../addon';
import { backOff } from './policy/backoff';
import type { Child, ChildEvents, KeptChild, Spawner } from './children/spawner';
import { type Death, describeDeath } from './children/describe-death';
import { relayMetrics } from './children/relay-metrics';
import { isLargeFromStart } from './policy/memory';
import type { Action } from './policy/plan';
import { isUnattended, lastWorker, reconcile } from './policy/reconcile';
import {
  isOpen,
  isUnopened,
  isWorker,
  seatName,
  type Generation,
  type PoolState,
  type Release,
  type Stage,
  type StopMode,
} from './policy/state';

const MAX_TIMER_MS = 2 ** 31 - 1;
const USUAL_DESCRIPTORS = 16;
const URGENCY: Record<StopMode, number> = { graceful: 0, interrupt: 1, kill: 2 };

/** A booting worker has its descriptors in flight, and half of those that may be are left for that. */
function bootLimit({ sticky }: Settings): number {
  const each = USUAL_DESCRIPTORS + (sticky ? MAX_STICKY_WORKERS : 0);
  const fitting = Math.floor(native.descriptorLimit() / 2 / each);
  return Math.max(1, Math.min(Math.max(8, 2 * availableParallelism()), fitting));
}

export interface PoolEvents {
  /** Another generation is now the current one. */
  switched(): void;
  /** A child died unasked. Returns true if that failed a start or reload, and has been reported. */
  lost(child: Child, cause: string): boolean;
  /** A child died unasked, and that has been logged. It is the seat's `count`th in a row. */
  crashed(child: Child, death: Death, count: number): void;
  /** A worker has answered an order to diagnose itself. */
  diagnosed(child: Child, message: Extract<ChildMessage, { type: 'diagnosis' }>): void;
  /** Says whether connections wait in a listen queue. */
  hasQueue(): boolean;
  /** A stop has been asked for, and no child has been told yet. */
  stopping(mode: StopMode): void;
  /** The state is as the policy wants it, for now. */
  reconciled(): void;
}

export type KeptPool = Pick<PoolState, 'current' | 'size' | 'auxiliaries'> & {
  members: KeptChild[];
};

/** Holds the children, and carries out what `reconcile` decides. */
export class Pool {
  readonly state: PoolState<Child>;
  /** Whatever ends the pool badly sets this, and the overseer then exits with status 1. */
  failed = false;
  /** The last holders of these seats were replaced for their memory. */
  readonly #outgrown = new Set<string>();
  #pending = false;
  #alarm: NodeJS.Timeout | undefined;
  readonly #childEvents: ChildEvents = {
    onMessage: (child, message) => this.#hear(child, message),
    onExit: (child, ending, clean) => this.#onExit(child, ending, clean),
  };

  constructor(
    release: Release,
    private readonly spawner: Spawner,
    private readonly events: PoolEvents,
  ) {
    this.state = {
      current: { ...release, number: 0 },
      size: 0,
      auxiliaries: [],
      members: [],
      backoff: new Map(),
      lastWorkerSpawnAt: -Infinity,
      bootLimit: bootLimit(release.settings),
    };
  }

  describe(keep: Keep): KeptPool {
    const { current, size, auxiliaries } = this.state;
    const members = this.state.members.map((child) => {
      if (child.portQueue !== undefined) keep(child.portQueue);
      return { ...child, handle: child.handle.describe(keep) };
    });
    return { current, size, auxiliaries, members };
  }

  resume({ members, ...rest }: KeptPool): void {
    Object.assign(this.state, rest);
    this.state.members.push(...members.map((kept) => this.spawner.adopt(kept, this.#childEvents)));
  }

  /**
   * Schedules a reconcile. Events only change the state and call this, so all the events of one
   * turn of the loop are handled together.
   */
  changed(): void {
    if (!this.#pending) setImmediate(() => this.#reconcile());
    this.#pending = true;
  }

  /** A stop can only become more urgent. */
  stop(mode: StopMode): void {
    const { state } = this;
    if (state.stop && URGENCY[mode] <= URGENCY[state.stop.mode]) return;
    if (!state.stop) {
      // The worker must start now, since a queue vanishes with its listener's last descriptor.
      if (mode === 'graceful' && !this.failed && isUnattended(state) && this.events.hasQueue()) {
        this.#perform({ type: 'spawn', seat: { role: 'worker', index: 0 }, generation: 'current' });
      }
      this.events.stopping(mode);
    }
    state.stop = { mode, at: monotonicMs(), lastWorker: lastWorker(state) };
    this.changed();
  }

  /** Gives up on the generation that is loading. */
  abandonNext(): void {
    const { next, members } = this.state;
    for (const member of members) {
      if (isWorker(member) && member.generation === next?.number) {
        // Only one failure is reported for the generation, even if others have timed out too.
        member.killedFor = 'unwanted';
        this.#perform({ type: 'kill', member, cause: 'unwanted' });
      }
    }
    this.state.next = undefined;
    this.changed();
  }

  /** Makes the generation that stands by the current one again. */
  rollBack(): void {
    const { state } = this;
    if (state.previous) this.#switchTo(state.previous.generation, state.previous.auxiliaries);
    state.previous = undefined;
  }

  #reconcile(): void {
    let plan;
    do {
      plan = reconcile(this.state, monotonicMs());
      for (const action of plan.actions) this.#perform(action);
    } while (plan.actions.length > 0);
    this.#pending = false;

    clearTimeout(this.#alarm);
    if (plan.wakeAt < Infinity) {
      const delay = Math.min(Math.ceil(plan.wakeAt - plan.now), MAX_TIMER_MS);
      this.#alarm = setTimeout(() => this.changed(), delay).unref();
    }
    this.events.reconciled();
  }

  #perform(action: Action<Child>): void {
    const { state } = this;
    const now = monotonicMs();
    switch (action.type) {
      case 'spawn': {
        const generation = state[action.generation] ?? state.current;
        const name = seatName(action.seat);
        const isServed = state.members.some((each) => isOpen(each) && seatName(each.seat) === name);
        const child = this.spawner.spawn(action.seat, generation, this.#childEvents, isServed);
        state.members.push(child);
        // The clock is read again, so the time that a spawn takes does not shorten --start-delay.
        if (isWorker(child)) state.lastWorkerSpawnAt = monotonicMs();
        return log.debug(`started ${name}`, { child: child.handle.pid });
      }
      case 'commit':
        return this.#commit();
      case 'approve':
        state.previous = undefined;
        return;
      case 'give-up':
        return this.#giveUp();
      case 'prepare':
        action.member.stage = 'preparing';
        action.member.preparingAt = now;
        return action.member.handle.send({ type: 'prepare' });
      case 'ping':
        action.member.ping = 'sent';
        return action.member.handle.send({ type: 'ping' });
      case 'stand-by':
        this.#enter(action.member, 'standby');
        return action.member.handle.send({ type: 'stand-by' });
      case 'serve':
        if (action.member.stage === 'standby') action.member.handle.send({ type: 'resume' });
        this.#enter(action.member, 'serving');
        return this.spawner.queues.wakeWorkers();
      case 'recycle':
        return this.#recycle(action.member, action.cause);
      case 'measure':
        return this.#noteStartSize(action.member, action.member.vitals?.rssBytes ?? 0);
      case 'retire':
        if (action.cause && action.member.slot !== undefined) this.#countRestart(action.cause);
        return this.#dismiss(action.member, 'retire', now);
      case 'stop':
      case 'interrupt':
        return this.#dismiss(action.member, action.type, now);
      case 'kill':
        action.member.killedFor ??= action.cause;
        this.#enter(action.member, 'killed');
        return action.member.handle.kill('SIGKILL');
    }
  }

  #commit(): void {
    const { state } = this;
    if (!state.next) return;
    const { size, ...next } = state.next;
    const workers = state.members.filter(({ generation }) => generation === next.number);
    const { current: generation, auxiliaries } = state;
    const { probation } = next.settings;
    if (generation.number > 0 && probation > 0) {
      state.previous = { generation, auxiliaries, until: monotonicMs() + probation };
    }
    state.next = undefined;
    state.size = Math.max(state.size, size);
    this.#switchTo(next, [...new Set(workers.flatMap((worker) => worker.auxiliaries))]);
  }

  #switchTo(generation: Generation, auxiliaries: string[]): void {
    Object.assign(this.state, { current: generation, auxiliaries });
    this.state.backoff.clear();
    this.events.switched();
  }

  #giveUp(): void {
    for (const member of this.state.members) {
      if (member.seat.role !== 'monitoring') member.killedFor ??= 'stop-timeout';
    }
    this.failed = true;
    this.stop('kill');
  }

  #recycle(child: Child, cause: RestartCause): void {
    if (child.replaceFor || child.told || this.state.stop) return;
    child.replaceFor = cause;
    if (cause === 'max-memory') this.#outgrown.add(seatName(child.seat));
    const sizes = cause === 'max-memory' && {
      rssBytes: child.vitals?.rssBytes,
      limitBytes: child.settings.maxMemory,
    };
    log.info(`recycling ${seatName(child.seat)}`, { child: child.handle.pid, cause, ...sizes });
  }

  #noteStartSize(child: Child, rssBytes: number): void {
    child.startBytes = rssBytes;
    if (!isLargeFromStart(child)) return;
    log.warn(`${seatName(child.seat)} is over --max-memory from its start; raise that limit`, {
      child: child.handle.pid,
      rssBytes,
    });
  }

  #dismiss(child: Child, order: 'retire' | 'stop' | 'interrupt', now: number): void {
    child.told = { order, at: child.told?.at ?? now };
    this.#enter(child, 'leaving');
    // The samples so far would be lost with the worker.
    if (child.diagnosis === 'profile') child.handle.send({ type: 'end-profile' });
    if (order === 'interrupt') child.handle.kill('SIGINT');
    else child.handle.send({ type: order });
  }

  /** A worker accepts, and is handed connections, only while its slot says that it serves. */
  #enter(child: Child, stage: Stage): void {
    child.stage = stage;
    if (stage === 'serving') this.#noteStart(child);
    if (child.slot === undefined) return;
    const state = stage === 'serving' || stage === 'standby' ? stage : 'draining';
    this.spawner.segment.updateSlot(child.slot, { state });
  }

  #noteStart(child: Child): void {
    child.servingAt = monotonicMs();
    const backoff = this.state.backoff.get(seatName(child.seat));
    if (backoff) backoff.failedToStart = false;
    if (isWorker(child)) this.spawner.segment.updatePool({ failedStarts: 0 });
  }

  #hear(child: Child, message: ChildMessage): void {
    if (relayMetrics(child, message, this.state.members)) return;
    const { stage } = child;
    if (message.type === 'loaded' && stage === 'booting') {
      child.auxiliaries = message.auxiliaries;
      const followsOutgrown = this.#outgrown.delete(seatName(child.seat));
      if (!followsOutgrown) this.#noteStartSize(child, Number(message.rssBytes) || 0);
      if (isWorker(child)) child.stage = 'loaded';
      else this.#enter(child, 'serving');
    } else if (message.type === 'prepared' && stage === 'preparing') child.stage = 'prepared';
    else if (message.type === 'leaving' && stage === 'leaving') child.stage = 'draining';
    else if (message.type === 'freezing') child.isFrozen = child.diagnosis === 'heap';
    else if (message.type === 'diagnosis') this.events.diagnosed(child, message);
    else if (message.type === 'pong' && child.ping) child.ping = 'answered';
    else if (message.type === 'failed') {
      child.error ??= message.error;
      // It is about to exit, and must not complete its generation meanwhile.
      if (isUnopened(child)) child.stage = 'booting';
    } else if (message.type === 'recycle') this.#recycle(child, message.cause);
    else if (message.type === 'signalled') {
      child.signalled = true;
      this.#recycle(child, 'retire');
    }
    this.changed();
  }

  #onExit(child: Child, ending: string, clean: boolean): void {
    const { state } = this;
    const { seat, told, killedFor, signalled } = child;
    state.members.splice(state.members.indexOf(child), 1);
    this.changed();

    // An app's own SIGTERM handler may exit before the overseer has told it to.
    const asked = told !== undefined || (signalled && child.servingAt !== undefined);
    if (killedFor === 'unwanted' || told?.order === 'interrupt' || (asked && clean)) {
      return log.debug(`${seatName(seat)} ${ending}`, { child: child.handle.pid });
    }

    const { settings } = state.current;
    const death = describeDeath(child, ending);
    const { message, fields, text } = death;
    if (state.stop?.mode === 'graceful' && isWorker(child)) this.failed = true;
    if (told || state.stop) return log.warn(message, fields);
    if (this.events.lost(child, text)) return;

    this.#countRestart(killedFor === 'stall-timeout' ? 'stall' : 'crash');
    const now = monotonicMs();
    const backoff = backOff(state.backoff.get(seatName(seat)), child, now);
    state.backoff.set(seatName(seat), backoff);
    if (backoff.failedToStart && isWorker(child)) {
      const { segment } = this.spawner;
      segment.updatePool({ failedStarts: segment.pool().failedStarts + 1 });
    }
    const respawnMs = settings.onCrash === 'respawn' ? Math.round(backoff.until - now) : undefined;
    log.error(message, { ...fields, respawnMs });
    if (settings.onCrash === 'shutdown') {
      this.failed = true;
      this.stop('graceful');
    }
    this.events.crashed(child, death, backoff.failures);
  }

  #countRestart(cause: RestartCause): void {
    const { segment } = this.spawner;
    const { restarts } = segment.pool();
    segment.updatePool({ restarts: { ...restarts, [cause]: restarts[cause] + 1 } });
  }
}
