import { asksForWebSocket } from '../../common/http-text';
import { log } from '../../common/log';
import { setPeer } from '../../common/node-internals';
import type { Exchange } from '../../request/exchange';
import { UpgradedSocket } from '../../request/server/upgraded-socket';
import type { Link } from './link';

/** The app has asked for the connection's bytes, or is about to get its `upgrade` event. */
export type Purpose = 'read' | 'write' | 'upgrade';

const ignore = (): void => {};

/**
 * Takes the connection from the addon, and makes the link's socket a real one on it. Returns false
 * if the connection is gone. An `upgrade` has its `exchange` given, and gets the input behind it.
 */
export function takeOver(link: Link, purpose: Purpose, given?: Exchange): Buffer | false {
  const { request, connections, connection, terms, isTapped } = link;
  const exchange = given ?? request?.exchange;
  connections.addon.mark(connection, 'beingTaken', true);
  const taken = request?.flush() !== false && connections.addon.take(connection);
  if (!taken) return false;

  const { remoteAddress: address, remoteFamily: family, remotePort: port, timeout } = link.socket;
  const { server, highWaterMark } = terms;
  if (timeout) link.setTimeout(0);
  link.isTaken = true;
  const socket = UpgradedSocket.replace(link.socket, taken, { allowHalfOpen: true, highWaterMark });
  // With `_server` set, the socket takes itself off the server's count as it closes.
  Object.assign(setPeer(socket, { address, family, port }), { server, _server: terms.count });
  Object.assign(socket, { parser: null });
  connections.upgraded.add(socket);
  if (asksForWebSocket(exchange?.env.HTTP_UPGRADE)) socket.followFrames();
  exchange?.reply.giveUp(exchange.isUpgrade ? 101 : 0);
  connections.known.delete(connection);
  if (purpose === 'upgrade') return taken.input;

  if (isTapped || link.requestCount === 0) passLateInput(link, socket);
  else if (exchange?.isUpgrade || purpose === 'read') socket.unshift(taken.input);
  if (timeout) socket.setTimeout(timeout);
  socket.on('timeout', () => link.timeOut()).on('end', () => socket.end());
  if (!exchange?.isUpgrade) endHttp(link, socket, purpose);
  if (isTapped) socket.resume();
  request?.moveToSocket();
  return taken.input;
}

/** The addon may have read input that the link has yet to hear of. */
function passLateInput({ connections, connection }: Link, socket: UpgradedSocket): void {
  const noticeInput = (bytes: Buffer): void => void socket.push(bytes);
  connections.known.set(connection, { noticeInput, noticeFault: ignore, noticeClosed: ignore });
}

/** The client expects HTTP to go on, though nothing parses it any more. */
function endHttp(link: Link, socket: UpgradedSocket, purpose: Purpose): void {
  const { request, connections, error } = link;
  const { readTimeout } = connections.limits;
  // A client that never closes its side must not hold the socket for ever.
  const limitTime = (): void => {
    if (readTimeout === 0) return;
    const timer = setTimeout(() => socket.destroy(), readTimeout).unref();
    socket.once('close', () => clearTimeout(timer));
  };
  if (error) limitTime();
  else socket.once('finish', limitTime);
  const warn = (): void =>
    log.difference(
      `the app ${purpose}s req.socket itself, so no more HTTP is read from that connection; ` +
        `use ${purpose === 'read' ? 'req' : 'res'} to keep the connection`,
    );
  if (purpose === 'read') return warn();

  const isBodyComing = request?.req.complete === false;
  socket.on('data', () => {
    if (error || socket.writableEnded || socket.listenerCount('data') > 1) return;
    if (isBodyComing && request.req.readableFlowing === null) return;
    warn();
    if (!isBodyComing) socket.end();
  });
}
