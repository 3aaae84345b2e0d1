import { availableParallelism } from 'node:os';
import { monotonicMs } from '../common/clock';
import type { ChildMessage } from '../common/messages';
import { MAX_STICKY_WORKERS, type Settings } from '../common/settings';
import type { SavedState } from '../common/succession-record';
import { heapFlags } from '../config/memory-budget';
import { native } from '../addon';
import { relayMetrics } from './children/relay-metrics';
import type { Child, ChildEvents, Spawner } from './children/spawner';
import { apply } from './policy/apply';
import type { Action, News, PoolEvent } from './policy/events';
import { isBudgeted, shareUnder } from './policy/memory';
import { reconcile } from './policy/reconcile';
import { kindOf, type Seat, seatName, seatSettings, takesSignals } from './policy/seats';
import {
  emptyPool,
  type Generation,
  isServing,
  longestVacancy,
  type Member,
  type PoolState,
  type Release,
} from './policy/state';

const MAX_TIMER_MS = 2 ** 31 - 1;
const USUAL_DESCRIPTORS = 16;
const MAX_JITTER = 0.1;

/** The other actions change only the state, or the child's slot. */
const MESSAGES = ['prepare', 'stand-by', 'resume', 'ping', 'retire', 'stop', 'hurry'] as const;
const isMessage = (type: string): type is (typeof MESSAGES)[number] =>
  MESSAGES.some((each) => each === type);

export function firstState(release: Release): PoolState {
  // A booting worker has its descriptors in flight, and half of those that may be are left for that.
  const each = USUAL_DESCRIPTORS + (release.settings.sticky ? MAX_STICKY_WORKERS : 0);
  const fitting = Math.floor(native.descriptorLimit() / 2 / each);
  const bootLimit = Math.max(1, Math.min(Math.max(8, 2 * availableParallelism()), fitting));
  return emptyPool(release, bootLimit, monotonicMs());
}

/** The command of `exec` has a `name` that tells it from others, and its caller's streams. */
export interface OneOff {
  name: string;
  settings: Settings;
  stdio: number[];
}

export interface PoolOwner {
  hear(news: News): void;
  /** A worker has something to say about a profile or a heap snapshot. */
  hearDiagnosis?(
    child: Child,
    message: Extract<ChildMessage, { type: 'freezing' | 'diagnosis' }>,
  ): void;
  /** The state is as the policy wants it, for now. */
  reconciled?(): void;
}

/** Joins the policy to real children. It decides nothing: it makes events, and carries out actions. */
export class Pool {
  #end!: () => void;
  /** Resolves once the pool has stopped, and every child is gone. */
  readonly ended = new Promise<void>((resolve) => (this.#end = resolve));
  #state: PoolState;
  readonly #children = new Map<number, Child>();
  #nextId = 0;
  #isReconcileDue = false;
  #hasEnded = false;
  #alarm: NodeJS.Timeout | undefined;
  readonly #childEvents: ChildEvents = {
    onMessage: (child, message) => this.#hear(child, message),
    onExit: ({ id }, exit) => {
      this.#children.delete(id);
      this.dispatch({ type: 'exited', id, ...exit });
    },
  };

  /** If the state was restored, `saved` has its members' processes, in the order of their ids. */
  constructor(
    state: PoolState,
    private readonly spawner: Spawner,
    private readonly owner: PoolOwner,
    saved?: SavedState,
  ) {
    this.#state = state;
    for (const child of saved?.pool.members ?? []) {
      const id = this.#nextId++;
      this.#children.set(id, spawner.adopt(id, child, this.#childEvents));
    }
  }

  get state(): PoolState {
    return this.#state;
  }

  get children(): Child[] {
    return [...this.#children.values()];
  }

  readonly childOf = (id: number): Child => this.#children.get(id) as Child;

  /** All the events of one turn of the loop are reconciled together. */
  dispatch(event: PoolEvent): void {
    const { state, news } = apply(this.#state, event, monotonicMs());
    this.#state = state;
    for (const item of news) {
      if (item.type === 'moved')
        this.spawner.showStage(this.childOf(item.member.id), item.member.stage);
      this.owner.hear(item);
    }
    if (!this.#isReconcileDue) setImmediate(() => this.reconcile());
    this.#isReconcileDue = true;
  }

  /** Starts a run of the current generation's job. The caller has seen that none is under way. */
  runJob(name: string): void {
    this.#spawn({ role: 'job', name }, this.#state.current);
  }

  runOnce(oneOff: OneOff): void {
    this.#spawn({ role: 'exec', name: oneOff.name }, this.#state.current, oneOff);
  }

  /** Tells a member to leave, though the policy has not asked for that. */
  retire(id: number): void {
    this.#perform({ type: 'retire', id });
  }

  reconcile(): void {
    // The owner has closed what it would tend.
    if (this.#hasEnded) return;
    this.#isReconcileDue = true;
    let plan;
    do {
      plan = reconcile(this.#state, monotonicMs());
      for (const action of plan.actions) this.#perform(action);
    } while (plan.actions.length > 0);
    this.#isReconcileDue = false;

    clearTimeout(this.#alarm);
    if (plan.wakeAt < Infinity) {
      const delay = Math.min(Math.ceil(plan.wakeAt - plan.now), MAX_TIMER_MS);
      this.#alarm = setTimeout(() => this.reconcile(), delay).unref();
    }
    this.spawner.ports.lingerFor(longestVacancy(this.#state));
    this.owner.reconciled?.();
    this.#hasEnded = this.#state.stop !== undefined && this.#state.members.length === 0;
    if (this.#hasEnded) this.#end();
  }

  #perform(action: Action): void {
    if (action.type === 'spawn') return this.#spawn(action.seat, action.generation);
    if (!('id' in action)) return this.dispatch(action);
    const member = this.#state.members.find(({ id }) => id === action.id) as Member;
    this.dispatch(action);
    const { type } = action;
    const { handle, diagnosis } = this.childOf(action.id);
    // The samples so far would be lost with the worker.
    const isDismissal = type === 'retire' || type === 'stop' || type === 'interrupt';
    if (isDismissal && diagnosis === 'profile') handle.send({ type: 'end-profile' });

    if (type === 'kill') handle.kill('SIGKILL');
    else if (type === 'interrupt') handle.kill('SIGINT');
    else if (!takesSignals(member)) {
      if (isMessage(type)) handle.send({ type });
    } else if (isDismissal) {
      // A shell ignores SIGTERM, and ends as its terminal does.
      const { stopSignal = 'SIGTERM' } = member.settings;
      if (!member.told) handle.askGroupToLeave(member.seat.role === 'exec' ? 'SIGHUP' : stopSignal);
      this.dispatch({ type: 'leaving', id: member.id });
    }
    if (type === 'serve' || type === 'resume') this.spawner.queues.wakeWorkers();
  }

  #settingsIn(seat: Seat, generation: Generation): Settings {
    const settings = seatSettings(seat, generation.settings);
    if (!isBudgeted({ seat, settings })) return settings;
    const share = shareUnder(this.#state, generation.settings);
    const flags = heapFlags(share, settings, process.env.NODE_OPTIONS);
    return { ...settings, heap: { share, flags }, nodeArg: [...flags, ...settings.nodeArg] };
  }

  #spawn(seat: Seat, generation: Generation, oneOff?: OneOff): void {
    const name = seatName(seat);
    const isSeatServed = this.#state.members.some((m) => isServing(m) && seatName(m.seat) === name);
    const id = this.#nextId++;
    const allowance = kindOf({ seat }).isRun ? 1 : 1 - Math.random() * MAX_JITTER;
    const { settings = this.#settingsIn(seat, generation), stdio } = oneOff ?? {};
    const order = { id, seat, generation, settings, stdio, allowance, isSeatServed };
    const child = this.spawner.spawn(order, this.#childEvents);
    this.#children.set(id, child);
    const facts = { id, pid: child.handle.pid, allowance, startedAt: Date.now() };
    this.dispatch({ type: 'spawned', seat, generation, settings, child: facts });
  }

  #hear(child: Child, message: Parameters<ChildEvents['onMessage']>[1]): void {
    switch (message.type) {
      case 'collect':
      case 'metrics':
        return relayMetrics(child, message, this.children);
      case 'freezing':
      case 'diagnosis':
        return this.owner.hearDiagnosis?.(child, message);
      default:
        return this.dispatch({ ...message, id: child.id });
    }
  }
}
