import type { Exchange } from '../../request/exchange';
import { logFailure } from '../../request/reply/failures';
import type { Request } from './internals';
import type { Link } from './link';
import { takeOver } from './take-over';

/** Gives the real socket to the server's `upgrade` or `connect` listeners, if the server wants that. */
export function upgrade(exchange: Exchange, link: Link, req: Request): boolean {
  const { server } = link.terms;
  const event = req.method === 'CONNECT' ? 'connect' : 'upgrade';
  const isHeard = server.listenerCount(event) > 0;
  req.upgrade = true;
  if (event === 'upgrade') {
    req.upgrade = server.shouldUpgradeCallback ? !!server.shouldUpgradeCallback(req) : isHeard;
  }
  if (!req.upgrade) return false;

  const input = isHeard && !link.isClosed && takeOver(link, 'upgrade', exchange);
  if (!input) {
    link.socket.destroy();
    exchange.reply.destroy();
    return true;
  }
  Object.assign(req, { complete: true }).push(null);
  try {
    server.emit(event, req, link.socket, input);
  } catch (error) {
    logFailure('an upgrade failed', exchange.describe(), error);
    link.socket.destroy();
  }
  return true;
}
