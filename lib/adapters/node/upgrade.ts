import { setPeer } from '../../common/node-internals';
import type { Exchange } from '../../request/exchange';
import { textParam } from '../../request/params/headers';
import { logFailure } from '../../request/reply/failures';
import type { AppServer } from './internals';
import type { MessageClasses } from './message-classes';
import { fillHead } from './request-head';
import { familyOf } from './socket';

const ignore = (): void => {};

/** Gives the request's own socket to the server's `upgrade` listeners. Returns false if it has none. */
export function upgrade(exchange: Exchange, server: AppServer, classes: MessageClasses): boolean {
  if (server.listenerCount('upgrade') === 0) return false;
  const req = new classes.Request(null);
  fillHead(req, exchange);
  if (server.shouldUpgradeCallback?.(req) === false) return false;
  const taken = exchange.takeSocket();
  if (!taken) return true;

  const { socket, input } = taken;
  const { env } = exchange;
  const address = textParam(env, 'REMOTE_ADDR') || undefined;
  const peer = {
    address,
    family: address && familyOf(address),
    port: Number(env.REMOTE_PORT) || undefined,
  };
  // With `_server` set, the socket takes itself off the server's count as it closes.
  Object.assign(setPeer(socket, peer), { server, _server: server });
  server._connections++;
  if (env.blade.urlScheme === 'https') Object.assign(socket, { encrypted: true });
  // A client's reset must not end the worker, however late the app adds a listener of its own.
  socket.on('error', ignore);
  Object.assign(req, { socket, client: socket, upgrade: true, complete: true }).push(null);
  try {
    server.emit('upgrade', req, socket, input);
  } catch (error) {
    logFailure('an upgrade failed', exchange.describe(), error);
    socket.destroy();
  }
  return true;
}
