import { asksForWebSocket } from '../common/http-text';
import { log } from '../common/log';
import type { Exchange } from './exchange';
import { Head } from './reply/head';

let warned = false;

/** Answers 501 to a WebSocket handshake, which the app would leave hanging. Says if it did. */
export function refuseWebSocket(exchange: Exchange): boolean {
  if (!asksForWebSocket(exchange.env.HTTP_UPGRADE)) return false;
  // An authorizer only decides; the handshake itself goes elsewhere.
  if (exchange.role === 'authorizer') return false;
  if (!warned) {
    warned = true;
    const cause = exchange.isHttp
      ? "only a node app can take a WebSocket, in its server's upgrade event"
      : 'a WebSocket cannot cross FastCGI; give the pool --http, and print its site again with that';
    log.warn(`answered 501 to a handshake: ${cause}`, exchange.describe());
  }
  const head = new Head(501);
  head.add('Content-Type', 'text/plain; charset=utf-8');
  exchange.reply.respond(
    head,
    exchange.isHttp
      ? 'This app takes no WebSockets.\n'
      : 'WebSocket upgrades cannot cross FastCGI.\n',
  );
  return true;
}
