// Every `listen()` of the app's comes here. It is taken over by the pool, or shared with the pool's
// other children, or left to Node.
import type { ListenOptions, Server } from 'node:net';
import { log } from '../../common/log';
import { type BindArguments, dropHandle, nodeBind, nodeListen } from '../../common/node-internals';
import { patchListen, pretendToListen } from '../../common/node-internals';

type Options = ListenOptions & { reusePort?: boolean };

/** These servers have asked for a port of this process's own. */
const exclusive = new WeakSet<Server>();
let isPools: ((server: Server, options: ListenOptions) => boolean) | undefined;

/** Reads the arguments of `listen()`, in any of its forms. */
function listenOptions([first, second]: unknown[]): Options {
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

/** Acts as a successful `listen()` does, but opens no port. */
export function listenNowhere(server: Server, options: ListenOptions): void {
  pretendToListen(server, options);
  process.nextTick(() => server.listening && server.emit('listening'));
}

function onListen(server: Server, args: unknown[]): Server {
  const options = listenOptions(args);
  if (options.exclusive || options.reusePort) exclusive.add(server);
  else exclusive.delete(server);
  if (server.listening || !isPools?.(server, options)) return nodeListen(server, args);
  log.debug("the app's listen() opens no port", { address: options.path ?? options.port });
  const callback = args.at(-1);
  if (typeof callback === 'function') server.once('listening', callback as () => void);
  options.signal?.addEventListener('abort', () => server.close(), { once: true });
  listenNowhere(server, options);
  return server;
}

/** Call this once, before any code of the app's. `share` returns false to let Node bind. */
export function interceptListen(share: (server: Server, args: BindArguments) => boolean): void {
  patchListen(onListen, (server, args) => {
    if (exclusive.has(server) || !share(server, args)) nodeBind(server, args);
  });
}

/** From now on, a `listen()` for which `wants` returns true opens no port. */
export const takeOverListen = (wants: typeof isPools): void => void (isPools = wants);

/** Lets a server that was taken over open its port after all. */
export function listenAfterAll(server: Server, options: ListenOptions): void {
  if (!server.listening) return;
  dropHandle(server);
  nodeListen(server, [options]);
}
