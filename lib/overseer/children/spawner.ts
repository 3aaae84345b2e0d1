import { closeSync } from 'node:fs';
import type {
  Assignment,
  ChildMessage,
  HandoverFds,
  Listener,
  WorkerAssignment,
} from '../../common/messages';
import type { LogLevel } from '../../common/settings';
import type { PoolLog } from '../../log';
import { percentEncode } from '../../log/escape';
import { native, type Segment } from '../../addon';
import type { Identity } from '../host/accounts';
import type { PoolSockets } from '../host/sockets';
import { Inboxes } from './inboxes';
import type { SharedPorts } from './shared-ports';
import { spawnChild, type ChildHandle } from './spawn-child';
import { seatName, type Generation, type Member, type Seat } from '../policy/state';

const MAX_JITTER = 0.1;

export interface Child extends Member {
  handle: ChildHandle;
  slot?: number;
  /** The child reported this error before it exited with status 1. */
  error?: string;
  /** The child's start is waiting for this. */
  waitingFor?: string;
  /** This is true if someone sent the child SIGTERM. */
  signalled?: boolean;
  /** The child was serving this request when it died. */
  request?: string | undefined;
  /** The child's loader asked for these auxiliary processes. */
  auxiliaries: string[];
}

export interface ChildEvents {
  onMessage(child: Child, message: ChildMessage): void;
  onExit(child: Child, ending: string, clean: boolean): void;
}

/** Starts children with what their role needs, logs their output, and frees what they held. */
export class Spawner {
  readonly segment: Segment = new native.Segment();
  readonly handover: HandoverFds = native.createHandover();
  /** `openInboxes` makes these. */
  inboxes: Inboxes | undefined;
  readonly #auxiliaryNames: string[] = [];

  constructor(
    private readonly identity: Identity,
    private readonly logs: PoolLog,
    private readonly sockets: PoolSockets | undefined,
    private readonly ports: SharedPorts,
  ) {}

  spawn(seat: Seat, generation: Generation, events: ChildEvents): Child {
    const member: Omit<Child, 'handle'> = {
      seat,
      generation: generation.number,
      settings: generation.settings,
      stage: 'booting',
      spawnedAt: performance.now(),
      allowance: 1 - Math.random() * MAX_JITTER,
      auxiliaries: [],
    };
    const source = { role: seat.role, name: seatName(seat) };
    let queue: { send: number; receive: number } | undefined;
    const portQueue = (): number => (queue ??= native.createDescriptorQueue()).receive;
    const handle = spawnChild({
      title: `${generation.settings.proctitlePrefix}: ${seat.role === 'auxiliary' ? seat.name : source.name}`,
      identity: this.identity,
      assign: (pass) => this.#assign(member, pass, portQueue),
      onOutput: (stream, name, pid) => this.logs.capture(stream, { ...source, pid }, name),
      onMessage: (message) => {
        if (message.type === 'log') this.logs.write({ ...source, pid: handle.pid }, message.record);
        else if (message.type === 'access') this.logs.access(message.lines);
        else if (message.type === 'waiting') this.#noteWait(child, message.reason, message.level);
        else if (message.type === 'port') {
          if (queue) this.ports.hear(queue.send, message);
        } else events.onMessage(child, message);
      },
      onExit: (ending, clean) => {
        if (child.slot !== undefined) {
          child.request = this.#requestIn(child.slot);
          this.segment.releaseSlot(child.slot);
        }
        if (queue) {
          this.ports.forget(queue.send);
          closeSync(queue.send);
        }
        // The kernel may have woken only this child for a connection that it never accepted.
        this.wakeWorkers();
        events.onExit(child, ending, clean);
      },
    });
    if (queue) closeSync(queue.receive);
    const child: Child = Object.assign(member, { handle });
    if (child.slot !== undefined) this.segment.updateSlot(child.slot, { pid: handle.pid });
    return child;
  }

  openInboxes(): void {
    this.inboxes = new Inboxes(this.segment, this.handover);
  }

  /** Makes every worker look at its slot and at the queues. */
  wakeWorkers(): void {
    native.ringBell(this.handover.bell);
  }

  #noteWait(child: Child, reason: string, level: LogLevel | undefined): void {
    child.waitingFor = reason;
    // Every worker waits for the same thing, so one speaks for all.
    if (!level || child.seat.role !== 'worker' || child.seat.index > 0) return;
    const source = { role: 'worker', name: seatName(child.seat), pid: child.handle.pid };
    this.logs.write(source, {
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
    this.inboxes?.close();
    for (const fd of Object.values(this.handover)) closeSync(fd);
  }

  #assign(
    child: Omit<Child, 'handle'>,
    pass: (fd: number) => number,
    portQueue: () => number,
  ): Assignment {
    const { seat, generation, settings } = child;
    const { segment, sockets, handover } = this;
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
        };
    }
  }

  #passInboxes(index: number, pass: (fd: number) => number): WorkerAssignment['inboxes'] {
    const queues = this.inboxes?.queues ?? [];
    const own = queues[index];
    return own && { send: queues.map(({ send }) => pass(send)), receive: pass(own.receive) };
  }

  #auxiliaryIndex(name: string): number {
    if (!this.#auxiliaryNames.includes(name)) this.#auxiliaryNames.push(name);
    return this.#auxiliaryNames.indexOf(name);
  }
}
