import { closeSync, existsSync, rmSync } from 'node:fs';
import { Server } from 'node:net';
import { resolve } from 'node:path';
import type { OtherPorts } from '../../app/host';
import { handleOf, listenOptions, pretendToListen } from '../../app/servers/pretend';
// This is not loaded late, as a listen() that failed for lack of it would end most apps.
import { listen as listenOn } from '../../sockets/listen';
import { HttpClients } from './http-clients';
import type { PortQueue } from './port-queue';

type BindArguments = [
  address: string | null,
  port: number | null,
  addressType: number | null,
  backlog: number | undefined,
  fd: number | undefined,
  flags: number | undefined,
];

/** Node's `listen()` ends in this method, once it has looked the host up. */
const prototype = Server.prototype as Server & { _listen2(...args: BindArguments): void };
const { listen, _listen2: bind } = prototype;

const NO_PORT = -1;

/** Binds as Node would, except that closing the socket leaves its file for the other children. */
function bindFile(path: string, backlog: number | undefined): number | undefined {
  try {
    return listenOn({ kind: 'unix', path }, { backlog, mode: 0o777 & ~process.umask() }).fd;
  } catch {
    return undefined;
  }
}

/** Shares the TCP ports and UNIX sockets that the app listens on, and lets go of them in the end. */
export class StreamPorts implements OtherPorts {
  readonly #accepting = new Map<Server, () => void>();
  readonly #files = new Set<string>();
  readonly #exclusive = new WeakSet<Server>();
  readonly #clients = new HttpClients();

  constructor(private readonly queue: PortQueue) {}

  hookListen(): void {
    const exclusive = this.#exclusive;
    const share = (server: Server, args: BindArguments) => this.#share(server, args);
    prototype.listen = function (this: Server, ...args: unknown[]) {
      const options: { exclusive?: unknown; reusePort?: unknown } = listenOptions(args);
      if (options.exclusive || options.reusePort) exclusive.add(this);
      else exclusive.delete(this);
      return Reflect.apply(listen, this, args);
    };
    prototype._listen2 = function (this: Server, ...args) {
      if (!share(this, args)) bind.apply(this, args);
    };
  }

  leave(how: 'retire' | 'stop'): void {
    this.queue.isLeaving = true;
    if (how === 'retire') return this.#stopAccepting();
    process.once('exit', () => {
      for (const path of this.#files) rmSync(path, { force: true });
    });
  }

  drain(): Promise<void> {
    this.#stopAccepting();
    return this.#clients.drain();
  }

  endEventStreams(): void {
    this.#clients.endEventStreams();
  }

  #stopAccepting(): void {
    for (const stop of this.#accepting.values()) stop();
    this.#clients.endKeepAlive();
  }

  /** Returns false for a listener that is this process's alone. */
  #share(server: Server, args: BindArguments): boolean {
    const [address, port] = args;
    if (!port || handleOf(server) || this.#exclusive.has(server)) return false;
    const isFile = port === NO_PORT && address !== null && !address.startsWith('\0');
    const path = isFile ? resolve(address) : undefined;
    const key = port === NO_PORT ? `unix ${path ?? address}` : `tcp ${port}@${address ?? ''}`;
    // A second listener on one address fails, as it does without a pool.
    if (this.queue.holds(key)) return false;

    const how = path ? this.#openFile(server, key, path, args) : this.#open(server, key, args);
    if (how === 'pretend') {
      pretendToListen(
        server,
        port === NO_PORT ? { path: address ?? '' } : { port, host: address ?? undefined },
      );
      process.nextTick(() => server.listening && server.emit('listening'));
    } else this.#follow(server, key, path);
    return true;
  }

  #open(server: Server, key: string, args: BindArguments): 'pretend' | undefined {
    const answer = this.queue.ask(key);
    if (answer === 'pretend') return answer;
    if (answer !== 'bind') return this.#adopt(server, answer, args);
    try {
      bind.apply(server, args);
    } finally {
      this.queue.give(key, handleOf(server)?.fd);
    }
    return undefined;
  }

  /** Many apps delete the file before they listen, and nobody can then reach the old socket. */
  #openFile(server: Server, key: string, path: string, args: BindArguments): 'pretend' | undefined {
    let answer = this.queue.ask(key);
    if (typeof answer === 'number' && !existsSync(path)) {
      closeSync(answer);
      answer = this.queue.ask(key, true);
    }
    if (answer === 'pretend') return answer;
    if (answer !== 'bind') return this.#adopt(server, answer, args);
    const fd = bindFile(path, args[3]);
    this.queue.give(key, fd);
    // Node's own attempt fails too, with the error that the app knows.
    if (fd === undefined) bind.apply(server, args);
    else this.#adopt(server, fd, args);
    return undefined;
  }

  #adopt(server: Server, fd: number, [, , , backlog]: BindArguments): undefined {
    bind.call(server, null, null, null, backlog, fd, undefined);
  }

  #follow(server: Server, key: string, path: string | undefined): void {
    const handle = handleOf(server);
    if (!handle) return void this.queue.drop(key);
    const close = handle.close.bind(handle);
    const address = server.address();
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
    });
    if (path) this.#files.add(path);
    this.#clients.follow(server);
  }
}
