import { closeSync } from 'node:fs';
import type { Assignment, ChildMessage, Listener, WorkerAssignment } from '../../common/messages';
import type { Keep } from '../../common/kept';
import { monotonicMs } from '../../common/clock';
import type { PoolFacts } from '../../common/pool-facts';
import type { LogLevel } from '../../common/settings';
import type { PoolLog } from '../../log';
import { percentEncode } from '../../log/escape';
import { native, type Segment } from '../../addon';
import type { Identity } from '../host/accounts';
import type { PoolSockets } from '../host/sockets';
import { ChildHandle, type HandleEvents, type KeptHandle } from './child-handle';
import { type KeptQueues, Queues } from './queues';
import type { KeptPort, SharedPorts } from './shared-ports';
import { spawnChild } from './spawn-child';
import { seatName, type Generation, type Member, type Seat } from '../policy/state';

const MAX_JITTER = 0.1;

export interface Child extends Member {
  handle: ChildHandle;
  slot?: number;
  /** This is the overseer's end of the queue in which the child's shared ports travel. */
  portQueue?: number;
  /** The child reported this error before it exited with status 1. */
  error?: string;
  /** The child's start is waiting for this. */
  waitingFor?: string;
  /** This is true if someone sent the child SIGTERM. */
  signalled?: boolean;
  /** The child was serving this request when it died. */
  request?: string | undefined;
  /** The child has metrics sources. */
  hasSources?: boolean;
  /** The child's loader asked for these auxiliary processes. */
  auxiliaries: string[];
}

export type KeptChild = Omit<Child, 'handle'> & { handle: KeptHandle };

export interface KeptSpawner extends KeptQueues {
  segment: number;
  auxiliaryNames: string[];
  ports: KeptPort[];
}

export interface ChildEvents {
  onMessage(child: Child, message: ChildMessage): void;
  onExit(child: Child, ending: string, clean: boolean): void;
}

const logSource = (seat: Seat, pid: number) => ({ role: seat.role, name: seatName(seat), pid });

/** Starts children with what their role needs, logs their output, and frees what they held. */
export class Spawner {
  readonly segment: Segment;
  readonly queues: Queues;
  readonly #auxiliaryNames: string[];
  #facts: PoolFacts | undefined;

  constructor(
    private readonly identity: Identity,
    private readonly logs: PoolLog,
    private readonly sockets: PoolSockets | undefined,
    private readonly ports: SharedPorts,
    kept?: KeptSpawner,
  ) {
    this.segment = new native.Segment(kept?.segment, true);
    this.queues = new Queues(this.segment, kept);
    this.#auxiliaryNames = kept?.auxiliaryNames ?? [];
    ports.resume(kept?.ports ?? []);
  }

  describe(keep: Keep, takesHeld: boolean): KeptSpawner {
    return {
      ...this.queues.describe(keep, takesHeld),
      segment: keep(this.segment.fd),
      auxiliaryNames: this.#auxiliaryNames,
      ports: this.ports.describe(keep),
    };
  }

  /** `isSeatServed` says that another child serves in the seat until this one is ready. */
  spawn(seat: Seat, generation: Generation, events: ChildEvents, isSeatServed = false): Child {
    const member: Omit<Child, 'handle'> = {
      seat,
      generation: generation.number,
      settings: generation.settings,
      stage: 'booting',
      spawnedAt: monotonicMs(),
      allowance: 1 - Math.random() * MAX_JITTER,
      auxiliaries: [],
    };
    let childsEnd: number | undefined;
    const openPortQueue = (): number => {
      ({ send: member.portQueue, receive: childsEnd } = native.createDescriptorQueue());
      return childsEnd;
    };
    const handle = spawnChild({
      ...this.#hearing(() => child, events),
      title: `${generation.settings.proctitlePrefix}: ${seat.role === 'auxiliary' ? seat.name : seatName(seat)}`,
      identity: this.identity,
      installation: generation.installation,
      assign: (pass) => this.#assign(member, isSeatServed, pass, openPortQueue),
      onOutput: (fd, name, pid) => this.logs.capture(fd, logSource(seat, pid), name),
    });
    if (childsEnd !== undefined) closeSync(childsEnd);
    const child: Child = Object.assign(member, { handle });
    if (child.slot !== undefined) this.segment.updateSlot(child.slot, { pid: handle.pid });
    return child;
  }

  adopt(kept: KeptChild, events: ChildEvents): Child {
    const hearing = this.#hearing(() => child, events);
    const child: Child = { ...kept, handle: ChildHandle.adopt(kept.handle, hearing) };
    return child;
  }

  /** Gives `facts` to the monitors among `children` if they are new, and to those yet to start. */
  tellMonitors(facts: PoolFacts, children: Child[]): void {
    if (JSON.stringify(facts) === JSON.stringify(this.#facts)) return;
    this.#facts = facts;
    for (const { seat, handle } of children) {
      if (seat.role === 'monitoring') handle.send({ type: 'facts', facts });
    }
  }

  #hearing(childOf: () => Child, events: ChildEvents): HandleEvents {
    return {
      onMessage: (message) => {
        const child = childOf();
        const { seat, handle, portQueue } = child;
        if (message.type === 'log') this.logs.write(logSource(seat, handle.pid), message.record);
        else if (message.type === 'access') this.logs.access(message.lines);
        else if (message.type === 'waiting') this.#noteWait(child, message.reason, message.level);
        else if (message.type !== 'port') events.onMessage(child, message);
        else if (portQueue !== undefined) this.ports.hear(portQueue, message);
      },
      onExit: (ending, clean) => {
        this.#release(childOf());
        events.onExit(childOf(), ending, clean);
      },
    };
  }

  #release(child: Child): void {
    if (child.slot !== undefined) {
      child.request = this.#requestIn(child.slot);
      this.segment.releaseSlot(child.slot);
    }
    if (child.portQueue !== undefined) {
      this.ports.forget(child.portQueue);
      closeSync(child.portQueue);
    }
    // The kernel may have woken only this child for a connection that it never accepted.
    this.queues.wakeWorkers();
  }

  #noteWait(child: Child, reason: string, level: LogLevel | undefined): void {
    child.waitingFor = reason;
    // Every worker waits for the same thing, so one speaks for all.
    if (!level || child.seat.role !== 'worker' || child.seat.index > 0) return;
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
    child: Omit<Child, 'handle'>,
    isSeatServed: boolean,
    pass: (fd: number) => number,
    portQueue: () => number,
  ): Assignment {
    const { seat, generation, settings } = child;
    const { segment, sockets } = this;
    const { handover } = this.queues;
    const common = { settings, generation, segmentFd: pass(segment.fd) };
    const passAll = (listeners: Listener[] = []) =>
      listeners.map(({ fd, address }) => ({ fd: pass(fd), address }));
    const service = (name: 'stats' | 'metrics') => {
      const listener = sockets?.service(name);
      return listener && pass(listener.fd);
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
          maxRequests: Math.ceil(settings.maxRequests * child.allowance),
          warmUp: isSeatServed ? settings.warmUp : 0,
          portQueue: pass(portQueue()),
        };
      case 'auxiliary':
        child.slot = segment.claimSlot('auxiliary', this.#auxiliaryIndex(seat.name), generation);
        return { ...common, ...seat, slot: child.slot, portQueue: pass(portQueue()) };
      case 'monitoring':
        return {
          ...common,
          role: 'monitoring',
          listeners: passAll(sockets?.accepting),
          statsFd: service('stats'),
          metricsFd: service('metrics'),
          facts: this.#facts as PoolFacts,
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
