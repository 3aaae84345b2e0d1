import { closeSync, existsSync, rmSync } from 'node:fs';
import type { Server } from 'node:net';
import { resolve } from 'node:path';
import { isWebServer } from '../../app/app-kinds';
import type { OtherPorts } from '../../app/host';
import { interceptListen, listenNowhere } from '../../app/servers/listen';
import { type BindArguments, handleOf, nodeBind } from '../../common/node-internals';
import { pretendToListen } from '../../common/node-internals';
// This is not loaded late, as a listen() that failed for lack of it would end most apps.
import { listen as listenOn } from '../../sockets/listen';
import type { PortQueue } from './port-queue';
import { WebClients } from './web-clients';

/** Node gives this as the port of a UNIX socket. */
const NO_PORT = -1;

/** Binds as Node would, except that closing the socket leaves its file for the other children. */
function bindFile(path: string, backlog: number | undefined): number | undefined {
  try {
    return listenOn({ kind: 'unix', path }, { backlog, mode: 0o777 & ~process.umask() }).fd;
  } catch {
    return undefined;
  }
}

function adopt(server: Server, fd: number, [, , , backlog]: BindArguments): void {
  nodeBind(server, [null, null, null, backlog, fd, undefined]);
}

/** Shares the TCP ports and UNIX sockets that the app listens on, and lets go of them in the end. */
export class StreamPorts implements OtherPorts {
  readonly #accepting = new Map<Server, () => void>();
  readonly #files = new Set<string>();
  readonly #clients = new Set<WebClients>();
  /** A server may listen again after it has closed. */
  readonly #clientsOf = new WeakMap<Server, WebClients>();
  #isInHurry = false;

  constructor(private readonly queue: PortQueue) {
    interceptListen((server, args) => this.#share(server, args));
  }

  leave(how: 'retire' | 'stop', isUrgent = false): void {
    this.queue.isLeaving = true;
    this.#isInHurry ||= isUrgent || how === 'stop';
    if (how === 'retire') return void this.drain();
    process.once('exit', () => {
      for (const path of this.#files) rmSync(path, { force: true });
    });
  }

  async drain(): Promise<void> {
    for (const stop of this.#accepting.values()) stop();
    await Promise.all([...this.#clients].map((clients) => clients.drain()));
  }

  endEventStreams(): void {
    for (const clients of this.#clients) clients.endStreams();
  }

  /** Returns false for a listener that is this process's alone. */
  #share(server: Server, args: BindArguments): boolean {
    const [address, port] = args;
    if (!port || handleOf(server)) return false;
    const isFile = port === NO_PORT && address !== null && !address.startsWith('\0');
    const path = isFile ? resolve(address) : undefined;
    const key = port === NO_PORT ? `unix ${path ?? address}` : `tcp ${port}@${address ?? ''}`;
    // A second listener on one address fails, as it does without a pool.
    if (this.queue.holds(key)) return false;

    let answer = this.queue.ask(key);
    // Many apps delete the file before they listen, and nobody can then reach the old socket.
    if (path && typeof answer === 'number' && !existsSync(path)) {
      closeSync(answer);
      answer = this.queue.ask(key, true);
    }
    if (answer === 'pretend') {
      const host = address ?? undefined;
      listenNowhere(server, port === NO_PORT ? { path: host } : { port, host });
      return true;
    }
    if (answer === 'bind') this.#bindForAll(server, key, path, args);
    else adopt(server, answer, args);
    this.#follow(server, key, path);
    return true;
  }

  #bindForAll(server: Server, key: string, path: string | undefined, args: BindArguments): void {
    const fd = path ? bindFile(path, args[3]) : undefined;
    if (fd !== undefined) {
      this.queue.give(key, fd);
      return adopt(server, fd, args);
    }
    try {
      // For a file that could not be bound, this fails too, with the error that the app knows.
      nodeBind(server, args);
    } finally {
      this.queue.give(key, path ? undefined : handleOf(server)?.fd);
    }
  }

  #follow(server: Server, key: string, path: string | undefined): void {
    const handle = handleOf(server);
    if (!handle) return void this.queue.drop(key);
    const close = handle.close.bind(handle);
    const address = server.address();
    const clients = isWebServer(server) ? this.#followClients(server) : undefined;
    handle.close = (callback) => {
      this.#accepting.delete(server);
      close(callback);
      if (this.queue.drop(key) && path && this.#files.delete(path)) rmSync(path, { force: true });
    };
    this.#accepting.set(server, () => {
      handle.close();
      // The app has not closed its server, and must still be able to.
      const isPath = typeof address === 'string';
      pretendToListen(server, isPath ? { path: address } : { ...address, host: address?.address });
      const standIn = handleOf(server);
      if (standIn) standIn.close = () => void clients?.helpToClose();
    });
    if (path) this.#files.add(path);
  }

  #followClients(server: Server): WebClients {
    const clients = this.#clientsOf.get(server) ?? new WebClients(server, () => this.#isInHurry);
    this.#clientsOf.set(server, clients);
    this.#clients.add(clients);
    server.once('close', () => this.#clients.delete(clients));
    return clients;
  }
}
