import { closeSync } from 'node:fs';
import type { Assignment, ChildMessage, Listener, WorkerAssignment } from '../../common/messages';
import type { Keep } from '../../common/saving';
import type { OverseerFacts } from '../../common/overseer-status';
import type { LogLevel, Settings } from '../../common/settings';
import type { SavedChild, SavedResources } from '../../common/succession-record';
import type { PoolLog } from '../../log';
import { percentEncode } from '../../log/escape';
import { native, type ProcessState, type Segment } from '../../addon';
import type { Identity } from '../host/accounts';
import type { PoolSockets } from '../host/sockets';
import type { Exit } from '../policy/events';
import { isProgram, type Seat, seatName, sectionName } from '../policy/seats';
import type { ChildStage } from '../policy/stages';
import type { Generation } from '../policy/state';
import { ChildHandle, type HandleEvents } from './child-handle';
import { Queues } from './queues';
import { SaidOnce } from './said-once';
import type { SharedPorts } from './shared-ports';
import { spawnChild } from './spawn-child';

/** A child is the process of the `Member` with the same id, and what the policy need not know of it. */
export interface Child {
  id: number;
  seat: Seat;
  handle: ChildHandle;
  slot?: number | undefined;
  /** This is the overseer's end of the queue in which the child's shared ports travel. */
  portQueue?: number | undefined;
  /** The child reported this error before it exited with status 1. */
  error?: string | undefined;
  /** The child's start is waiting for this. */
  waitingFor?: string | undefined;
  /** The child has metrics sources. */
  hasSources?: boolean | undefined;
  /** The worker has been told to take this. */
  diagnosis?: 'profile' | 'heap' | undefined;
}

export interface SpawnOrder {
  id: number;
  seat: Seat;
  generation: Generation;
  /** These are the generation's, or those of the seat's section. */
  settings: Settings;
  stdio?: number[] | undefined;
  allowance: number;
  /** Another child serves in the seat until this one is ready. */
  isSeatServed: boolean;
}

export interface ChildEvents {
  /** The spawner itself sees to the other messages. */
  onMessage(
    child: Child,
    message: Exclude<ChildMessage, { type: 'log' | 'access' | 'waiting' | 'port' }>,
  ): void;
  onExit(child: Child, exit: Exit): void;
}

const SLOT_STATES: Partial<Record<ChildStage, ProcessState>> = {
  serving: 'serving',
  standby: 'standby',
  leaving: 'draining',
  draining: 'draining',
  killed: 'draining',
};

const logSource = (seat: Seat, pid: number) => ({
  role: seat.role,
  name: seatName(seat),
  pid,
  section: sectionName(seat),
});

/** Starts children with what their role needs, logs their output, and frees what they held. */
export class Spawner {
  readonly segment: Segment;
  readonly queues: Queues;
  readonly #auxiliaryNames: string[];
  readonly #said = new SaidOnce();
  #status: OverseerFacts | undefined;

  constructor(
    private readonly identity: Identity,
    private readonly logs: PoolLog,
    private readonly sockets: PoolSockets | undefined,
    readonly ports: SharedPorts,
    saved?: SavedResources['spawner'],
  ) {
    this.segment = new native.Segment(saved?.segment, true);
    this.queues = new Queues(this.segment, saved);
    this.#auxiliaryNames = saved?.auxiliaryNames ?? [];
    ports.resume(saved?.ports ?? []);
  }

  save(keep: Keep, takesHeld: boolean): SavedResources['spawner'] {
    return {
      ...this.queues.save(keep, takesHeld),
      segment: keep(this.segment.fd),
      auxiliaryNames: this.#auxiliaryNames,
      ports: this.ports.save(keep),
    };
  }

  spawn(order: SpawnOrder, events: ChildEvents): Child {
    const { id, seat, generation, stdio } = order;
    this.#said.noteGeneration(generation.number);
    const held: Pick<Child, 'slot' | 'portQueue'> = {};
    let childsEnd: number | undefined;
    const openPortQueue = (): number => {
      ({ send: held.portQueue, receive: childsEnd } = native.createDescriptorQueue());
      return childsEnd;
    };
    const handle = spawnChild({
      ...this.#hearing(() => child, events),
      title: `${generation.settings.proctitlePrefix}: ${seat.role === 'auxiliary' ? seat.name : seatName(seat)}`,
      identity: this.identity,
      stdio,
      installation: generation.installation,
      assign: (pass) => this.#assign(order, held, pass, openPortQueue),
      onOutput: (fd, name, pid) => this.logs.capture(fd, logSource(seat, pid), name),
    });
    if (childsEnd !== undefined) closeSync(childsEnd);
    const child: Child = { id, seat, handle, ...held };
    if (isProgram(child)) this.logs.keepOutput(handle.pid);
    if (child.slot !== undefined) this.segment.updateSlot(child.slot, { pid: handle.pid });
    return child;
  }

  adopt(id: number, saved: SavedChild, events: ChildEvents): Child {
    const { seat, slot, portQueue, error, waitingFor, hasSources, diagnosis } = saved;
    const handle = ChildHandle.adopt(
      saved.handle,
      this.#hearing(() => child, events),
    );
    const child = { id, seat, handle, slot, portQueue, error, waitingFor, hasSources, diagnosis };
    return child;
  }

  /** A worker accepts, and is handed connections, only while its slot says that it serves. */
  showStage({ slot }: Child, stage: ChildStage): void {
    const state = SLOT_STATES[stage];
    if (slot !== undefined && state) this.segment.updateSlot(slot, { state });
  }

  /** Gives `status` to the monitors among `children` if it is new, and to those yet to start. */
  tellMonitors(status: OverseerFacts, children: Child[]): void {
    if (JSON.stringify(status) === JSON.stringify(this.#status)) return;
    this.#status = status;
    for (const { seat, handle } of children) {
      if (seat.role === 'monitoring') handle.send({ type: 'facts', facts: status });
    }
  }

  #hearing(childOf: () => Child, events: ChildEvents): HandleEvents {
    return {
      onMessage: (message) => {
        const child = childOf();
        const { seat, handle, portQueue } = child;
        if (message.type === 'failed') child.error ??= message.error;
        if (message.type === 'log') {
          const { record } = message;
          if (this.#said.isNew(record)) this.logs.write(logSource(seat, handle.pid), record);
        } else if (message.type === 'access') this.logs.access(message.lines);
        else if (message.type === 'waiting') this.#noteWait(child, message.reason, message.level);
        else if (message.type !== 'port') events.onMessage(child, message);
        else if (portQueue !== undefined) this.ports.hear(portQueue, message);
      },
      onExit: (ended) => {
        const child = childOf();
        const { slot, error, waitingFor } = child;
        const request = slot === undefined ? undefined : this.#requestIn(slot);
        this.#release(child);
        const exit = { ...ended, error, waitingFor, request };
        if (!isProgram(child)) return events.onExit(child, exit);
        void this.logs
          .takeOutput(child.handle.pid)
          .then((output) => events.onExit(child, { ...exit, output }));
      },
    };
  }

  #release(child: Child): void {
    if (child.slot !== undefined) this.segment.releaseSlot(child.slot);
    if (child.portQueue !== undefined) {
      this.ports.forget(child.portQueue);
      closeSync(child.portQueue);
    }
    // The kernel may have woken only this child for a connection that it never accepted.
    this.queues.wakeWorkers();
  }

  #noteWait(child: Child, reason: string, level: LogLevel | undefined): void {
    child.waitingFor = reason;
    // Every copy waits for the same thing, so one speaks for all.
    if (!level || !('index' in child.seat) || child.seat.index > 0) return;
    this.logs.write(logSource(child.seat, child.handle.pid), {
      time: Date.now(),
      level,
      message: `still starting: ${reason}`,
    });
  }

  #requestIn(slot: number): string | undefined {
    const snapshot = this.segment.process(slot);
    const request = snapshot?.blocking ?? snapshot?.oldest;
    return request && `${percentEncode(request.method)} ${percentEncode(request.path)}`;
  }

  close(): void {
    this.ports.close();
    this.queues.close();
  }

  #assign(
    { seat, generation: { number: generation }, settings, allowance, isSeatServed }: SpawnOrder,
    child: Pick<Child, 'slot'>,
    pass: (fd: number) => number,
    portQueue: () => number,
  ): Assignment {
    const { segment, sockets } = this;
    const { handover } = this.queues;
    const common = { settings, generation, segmentFd: pass(segment.fd) };
    const passAll = (listeners: Listener[] = []) =>
      listeners.map(({ fd, address }) => ({ fd: pass(fd), address }));
    const service = (name: 'stats' | 'metrics') => {
      const listener = sockets?.service(name);
      return listener && pass(listener.fd);
    };
    const programSlot = (index: number): number => {
      if (!settings.program?.isForeign)
        child.slot = segment.claimSlot('program', index, generation);
      return child.slot ?? -1;
    };

    switch (seat.role) {
      case 'worker':
        child.slot = segment.claimSlot('worker', seat.index, generation);
        return {
          ...common,
          ...seat,
          slot: child.slot,
          listeners: passAll(sockets?.fastcgi),
          httpListeners: passAll(sockets?.http),
          inboxes: this.#passInboxes(seat.index, pass),
          handover: {
            send: pass(handover.send),
            receive: pass(handover.receive),
            bell: pass(handover.bell),
          },
          maxRequests: Math.ceil(settings.maxRequests * allowance),
          warmUp: isSeatServed ? settings.warmUp : 0,
          portQueue: pass(portQueue()),
        };
      case 'auxiliary':
        child.slot = segment.claimSlot('auxiliary', this.#auxiliaryIndex(seat.name), generation);
        return { ...common, ...seat, slot: child.slot, portQueue: pass(portQueue()) };
      case 'process':
        return { ...common, ...seat, slot: programSlot(seat.index), portQueue: pass(portQueue()) };
      case 'job':
      case 'exec':
      case 'before-deploy':
        return { ...common, role: seat.role, slot: programSlot(0) };
      case 'monitoring':
        return {
          ...common,
          role: 'monitoring',
          listeners: passAll(sockets?.accepting),
          statsFd: service('stats'),
          metricsFd: service('metrics'),
          facts: this.#status as OverseerFacts,
        };
    }
  }

  #passInboxes(index: number, pass: (fd: number) => number): WorkerAssignment['inboxes'] {
    const queues = this.queues.inboxes?.queues ?? [];
    const own = queues[index];
    return own && { send: queues.map(({ send }) => pass(send)), receive: pass(own.receive) };
  }

  #auxiliaryIndex(name: string): number {
    if (!this.#auxiliaryNames.includes(name)) this.#auxiliaryNames.push(name);
    return this.#auxiliaryNames.indexOf(name);
  }
}
