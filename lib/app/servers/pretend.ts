import { type AddressInfo, type ListenOptions, Server } from 'node:net';
import { log } from '../../common/log';

interface Handle {
  fd?: number;
  close(callback?: () => void): void;
}

interface ServerInternals {
  _handle: object | null;
  _pipeName?: string;
  _unref: boolean;
}

const internalsOf = (server: Server): ServerInternals => server as unknown as ServerInternals;

export const handleOf = (server: Server): Handle | null =>
  internalsOf(server)._handle as Handle | null;

/** Says whether the app has called `unref()`, so that this server would not keep it running. */
export const isUnreferenced = (server: Server): boolean => internalsOf(server)._unref;

/** Makes `server` look and act as if it were listening: `listening`, `address()`, `close()`. */
export function pretendToListen(server: Server, { port, host, path }: ListenOptions = {}): void {
  const address = host === 'localhost' ? '127.0.0.1' : host || '::';
  const family = address.includes(':') ? 'IPv6' : 'IPv4';
  const getsockname = (out: AddressInfo): number => {
    Object.assign(out, { address, family, port: Number(port ?? 0) });
    return 0;
  };
  const internals = internalsOf(server);
  const idle = { close() {}, ref() {}, unref() {}, fchmod: () => 0 };
  internals._handle = path ? idle : { ...idle, getsockname };
  if (path) internals._pipeName = path;
}

/** Reads the arguments of `listen()`, in any of its forms. */
export function listenOptions([first, second]: unknown[]): ListenOptions {
  if (typeof first === 'object' && first !== null) {
    // Node ignores a path that is empty or stands beside a port. SvelteKit gives `false`.
    const options: ListenOptions = first;
    return { ...options, path: ('port' in options ? undefined : options.path) || undefined };
  }
  if (typeof first === 'string' && Number.isNaN(Number(first))) return { path: first };
  return {
    port: typeof first === 'function' ? 0 : Number(first ?? 0),
    host: typeof second === 'string' ? second : undefined,
  };
}

/** Names the port or the socket file, for a log line. */
export const placeOf = ({ path, port }: ListenOptions): string => path ?? `port ${port ?? 0}`;

/**
 * Takes over each `listen()` call for which `wants` returns true, so that it opens no port. Returns
 * a function that lets such a server open its port after all.
 */
export function takeOverListen(
  wants: (server: Server, options: ListenOptions) => boolean,
): (server: Server, options: ListenOptions) => void {
  const { listen } = Server.prototype;
  Server.prototype.listen = function (this: Server, ...args: unknown[]) {
    const options = listenOptions(args);
    if (this.listening || !wants(this, options)) return Reflect.apply(listen, this, args);
    log.debug("the app's listen() opens no port", { address: options.path ?? options.port });
    const callback = args.at(-1);
    if (typeof callback === 'function') this.once('listening', callback as () => void);
    options.signal?.addEventListener('abort', () => this.close(), { once: true });
    pretendToListen(this, options);
    process.nextTick(() => this.listening && this.emit('listening'));
    return this;
  };
  return (server, options) => {
    if (!server.listening) return;
    internalsOf(server)._handle = null;
    Reflect.apply(listen, server, [options]);
  };
}
