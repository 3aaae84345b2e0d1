import { closeSync, fstatSync } from 'node:fs';
import type { Keep } from '../../common/saving';
import { log } from '../../common/log';
import type { PortAnswer, PortMessage } from '../../common/messages';
import type { SavedPort } from '../../common/succession-record';
import { native } from '../../addon';

const MAX_TIMER_MS = 2 ** 31 - 1;
const MOST_PORTS = 1024;
/** This holds any path or host name. */
const LONGEST_KEY = 4200;

/** A child is known here by the overseer's end of its descriptor queue. */
type Queue = number;

interface Port {
  fd: number | undefined;
  holders: Set<Queue>;
  /** These have `fd` itself, and not a socket that it has replaced. */
  given: Set<Queue>;
  /** The first of these is binding the port, and the others wait for it. */
  askers: Queue[];
  linger?: NodeJS.Timeout;
}

const withoutHost = (key: string): string => key.replace(/@.*/s, '');

function receiveSocket(queue: Queue): number | undefined {
  const fd = native.receiveDescriptor(queue, false)?.fd;
  if (fd === undefined || fstatSync(fd).isSocket()) return fd;
  closeSync(fd);
  return undefined;
}

/**
 * Keeps the sockets that the app opens besides the pool's, so that every child gets the same one.
 * A child binds each of them, since the overseer may have rights that the app must not use.
 */
export class SharedPorts {
  readonly #ports = new Map<string, Port>();
  #hasBeenFull = false;
  #lingerMs = Infinity;

  /** If `pretend` is true, the children bind nothing. */
  constructor(private readonly pretend: boolean) {}

  save(keep: Keep): SavedPort[] {
    return [...this.#ports].map(([key, { fd, holders, given, askers }]) => {
      if (fd !== undefined) keep(fd);
      return { key, fd, holders: [...holders], given: [...given], askers };
    });
  }

  resume(saved: SavedPort[]): void {
    for (const { key, fd, holders, given, askers } of saved) {
      const port = { fd, holders: new Set(holders), given: new Set(given), askers };
      this.#ports.set(key, port);
      this.#closeIfUnused(key, port);
    }
  }

  /** Sets how long a port with no holder stays open. A change starts that time anew. */
  lingerFor(milliseconds: number): void {
    if (milliseconds === this.#lingerMs) return;
    this.#lingerMs = milliseconds;
    for (const [key, port] of this.#ports) this.#closeIfUnused(key, port);
  }

  hear(queue: Queue, { act, key }: PortMessage): void {
    if (this.pretend) return this.#answer(queue, 'pretend');
    const hasRoom = this.#ports.size < MOST_PORTS && key.length <= LONGEST_KEY;
    if (!hasRoom && !this.#ports.has(key)) return this.#leaveUnshared(queue, act);
    const port = this.#ports.get(key) ?? {
      fd: undefined,
      holders: new Set(),
      given: new Set(),
      askers: [],
    };
    this.#ports.set(key, port);
    if (act === 'ask' || act === 'ask-anew') {
      // Another child may have replaced the useless socket since this one was given it.
      if (act === 'ask-anew' && port.holders.delete(queue) && port.given.has(queue)) {
        this.#closeSocket(port);
      }
      if (port.askers.includes(queue)) return;
      if (port.askers.push(queue) === 1) this.#serveAskers(key, port);
    } else if (act === 'give') {
      this.#closeSocket(port);
      port.fd = receiveSocket(queue);
      if (port.fd !== undefined) port.holders.add(queue);
      this.#leaveLine(queue, key, port);
    } else {
      port.holders.delete(queue);
      const isLast = port.holders.size === 0 && port.askers.length === 0;
      if (isLast) this.#remove(key, port);
      this.#answer(queue, isLast ? 'closed' : 'open');
    }
  }

  /** Call this when a child has exited. */
  forget(queue: Queue): void {
    for (const [key, port] of this.#ports) {
      if (port.holders.delete(queue) || port.askers.includes(queue)) {
        this.#leaveLine(queue, key, port);
      }
    }
  }

  close(): void {
    for (const [key, port] of this.#ports) this.#remove(key, port);
  }

  /** The child binds such a port for itself alone. */
  #leaveUnshared(queue: Queue, act: PortMessage['act']): void {
    if (!this.#hasBeenFull) {
      log.warn(`a port is not shared: there are ${MOST_PORTS} already, or its address is too long`);
    }
    this.#hasBeenFull = true;
    if (act !== 'give') return this.#answer(queue, act === 'drop' ? 'closed' : 'bind');
    const fd = receiveSocket(queue);
    if (fd !== undefined) closeSync(fd);
  }

  #leaveLine(queue: Queue, key: string, port: Port): void {
    const wasBinding = port.askers[0] === queue;
    port.askers = port.askers.filter((asker) => asker !== queue);
    if (wasBinding) this.#serveAskers(key, port);
    this.#closeIfUnused(key, port);
  }

  #closeIfUnused(key: string, port: Port): void {
    if (port.holders.size > 0 || port.askers.length > 0) return;
    clearTimeout(port.linger);
    if (port.fd === undefined) this.#remove(key, port);
    else if (this.#lingerMs <= MAX_TIMER_MS) {
      port.linger = setTimeout(() => this.#remove(key, port), this.#lingerMs).unref();
    }
  }

  #serveAskers(key: string, port: Port): void {
    const [first] = port.askers;
    if (first === undefined) return;
    clearTimeout(port.linger);
    if (port.fd === undefined) {
      this.#makeWayFor(key);
      return this.#answer(first, 'bind');
    }
    for (const asker of port.askers.splice(0)) {
      port.holders.add(asker);
      port.given.add(asker);
      this.#answer(asker, 'open', port.fd);
    }
  }

  /** An unused socket on the same port of another host could make the bind fail. */
  #makeWayFor(wanted: string): void {
    for (const [key, port] of this.#ports) {
      const isUnused = port.holders.size === 0 && port.askers.length === 0;
      if (isUnused && withoutHost(key) === withoutHost(wanted)) this.#remove(key, port);
    }
  }

  #answer(queue: Queue, answer: PortAnswer, fd = -1): void {
    if (native.sendDescriptor(queue, fd, answer) || fd < 0) return;
    // The child is blocked until it has an answer, and its listen() fails at this one.
    if (native.sendDescriptor(queue, -1, answer)) {
      log.warn('cannot give a port to a child: this user has too many descriptors in flight');
    }
  }

  #closeSocket(port: Port): void {
    if (port.fd !== undefined) closeSync(port.fd);
    port.fd = undefined;
    port.given.clear();
  }

  #remove(key: string, port: Port): void {
    clearTimeout(port.linger);
    this.#closeSocket(port);
    this.#ports.delete(key);
  }
}
