// The overseer hears and commands a running child in one way, whoever has started it.
import { Socket } from 'node:net';
import { constants } from 'node:os';
import { type Keep, saveStream, unreadOf } from '../../common/saving';
import { type LineReader, readLines } from '../../common/lines';
import type { ChildMessage, FirstOrder, OverseerMessage } from '../../common/messages';
import type { SavedHandle, SavedStream } from '../../common/succession-record';
import { native } from '../../addon';
import { describeEnding } from '../host/helpers';
import { isGroupAtWork, signalGroup } from '../host/process-groups';
import type { Exit } from '../policy/events';
import { watchMemoryKills } from './memory-kills';
import { checkLength, OverLimit, parseMessage } from './parse-message';

/**
 * A dead child's channel is read for this long at most. A process that inherited it before it was
 * close-on-exec could keep it open for ever.
 */
const READ_AFTER_EXIT_MS = 500;
const GROUP_POLL_MS = 50;

export interface HandleEvents {
  onMessage(message: ChildMessage): void;
  /** Runs after the child's last message. */
  onExit(exit: Pick<Exit, 'ending' | 'isClean' | 'status'>): void;
}

/** Each of these looks whether one adopted child has ended. */
const reapers = new Set<() => void>();
const reapAll = (): void => reapers.forEach((reap) => reap());

const closedSocket = (): Socket => new Socket().destroy();

export class ChildHandle {
  readonly #reader: LineReader;
  #reaped: boolean;
  /** Its group has been asked to leave, and what it has started may outlast it for that. */
  #awaitsGroup = false;
  #ending: SavedHandle['ending'];
  /** The child was killed for sending this. */
  #excess: string | undefined;
  /** This is dropped once the overseer has sent a SIGKILL of its own. */
  #wasKilledForMemory: (() => boolean) | undefined = watchMemoryKills();

  /** A child that could not be started has pid 0, and no sockets. */
  constructor(
    readonly pid: number,
    private readonly events: HandleEvents,
    private readonly orders = closedSocket(),
    private readonly reports = closedSocket(),
    unfinished?: Buffer,
  ) {
    this.#reaped = pid === 0;
    for (const stream of [orders, reports]) stream.on('error', () => {});
    const hear = (lines: string[]): void => {
      for (const line of lines) {
        const message = this.#withinLimits(() => parseMessage(line));
        if (message) events.onMessage(message);
      }
    };
    this.#reader = readLines(reports, hear, { unfinished });
    reports.on('data', () => this.#withinLimits(() => checkLength(this.#reader.unfinishedBytes())));
  }

  /** Takes up a child that was spawned before a succession, so libuv does not know it. */
  static adopt(child: SavedHandle, events: HandleEvents): ChildHandle {
    const { pid, orders, reports, awaitsGroup = false, ending } = child;
    const open = (saved: SavedStream | undefined) => saved && new Socket({ fd: saved.fd });
    const handle = new ChildHandle(pid, events, open(orders), open(reports), unreadOf(reports));
    handle.#awaitsGroup = awaitsGroup;
    if (ending) return handle.#awaitGroup(ending);
    const reap = (): void => {
      const status = handle.#reaped ? undefined : native.reap(pid);
      if (status === undefined) return;
      reapers.delete(reap);
      if (reapers.size === 0) process.off('SIGCHLD', reapAll);
      const [signal] = Object.entries(constants.signals).find(([, n]) => n === -status) ?? [];
      handle.noteExit(status, (signal as NodeJS.Signals | undefined) ?? null);
    };
    if (reapers.add(reap).size === 1) process.on('SIGCHLD', reapAll);
    setImmediate(reap);
    return handle;
  }

  /** The child or its group runs, as far as is known, and has been sent all its orders. */
  get isSettled(): boolean {
    return (!this.#reaped || this.#awaitsGroup) && this.orders.writableLength === 0;
  }

  /** This many bytes of orders wait here, because the child has not read those before them. */
  get backlog(): number {
    return this.orders.writableLength;
  }

  send(order: FirstOrder | OverseerMessage): void {
    if (this.orders.writable) this.orders.write(`${JSON.stringify(order)}\n`);
  }

  /** Signals the child together with the processes that it started. */
  kill(signal: NodeJS.Signals): void {
    if (signal === 'SIGKILL') this.#wasKilledForMemory = undefined;
    // Once its group has gone, the child's pid may come to belong to another process.
    if (!this.#reaped || this.#awaitsGroup) signalGroup(this.pid, signal);
  }

  /** Signals the group, and waits for all of it. A shell often dies at once, before its program. */
  askGroupToLeave(signal: NodeJS.Signals): void {
    this.kill(signal);
    this.#awaitsGroup ||= !this.#reaped;
  }

  noteExit(code: number | null, signal: NodeJS.Signals | null): void {
    if (this.#awaitsGroup && isGroupAtWork(this.pid)) return void this.#awaitGroup([code, signal]);
    const status = signal ? 128 + constants.signals[signal] : (code ?? 1);
    // A shell passes its program's death on as a status.
    const lackedMemory = status === 128 + constants.signals.SIGKILL && this.#wasKilledForMemory?.();
    const death = lackedMemory
      ? 'was killed by the kernel for lack of memory'
      : describeEnding(code, signal);
    // What the child spawned ends with it, unless that was detached into a group of its own.
    this.kill('SIGKILL');
    this.#awaitsGroup = false;
    this.#reaped = true;
    this.orders.destroy();
    const tell = (): void => {
      const ending = this.#excess ? `was killed for sending ${this.#excess}` : death;
      this.events.onExit({ ending, isClean: code === 0 && !this.#excess, status });
    };
    if (this.reports.destroyed) return tell();
    const stopReading = setTimeout(() => this.reports.destroy(), READ_AFTER_EXIT_MS);
    this.reports.once('close', () => {
      clearTimeout(stopReading);
      tell();
    });
  }

  save(keep: Keep): SavedHandle {
    const reports = saveStream(keep, this.reports, this.#reader.unfinished());
    const orders = saveStream(keep, this.orders);
    return { pid: this.pid, orders, reports, awaitsGroup: this.#awaitsGroup, ending: this.#ending };
  }

  #awaitGroup(ending: NonNullable<SavedHandle['ending']>): this {
    this.#reaped = true;
    this.#ending = ending;
    setTimeout(() => this.noteExit(...ending), GROUP_POLL_MS);
    return this;
  }

  #withinLimits<T>(read: () => T): T | undefined {
    try {
      return this.#excess ? undefined : read();
    } catch (error) {
      if (!(error instanceof OverLimit)) throw error;
      this.#excess = error.message;
      this.kill('SIGKILL');
      this.reports.destroy();
      return undefined;
    }
  }
}
