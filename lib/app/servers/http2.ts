// An HTTP/2 server expects streams, and the node interface makes HTTP/1 requests.
import { createServer, IncomingMessage, type Server, ServerResponse } from 'node:http';
import { connect, type Http2Server, type IncomingHttpHeaders, type Http2Session } from 'node:http2';
import { Duplex, pipeline } from 'node:stream';
import { kIncomingMessage, kServerResponse } from '../../adapters/node/internals';
import { log } from '../../common/log';
import { http2OptionsOf, setPeer } from '../../common/node-internals';

/** HTTP/2 forbids these, or says the same with its own fields. */
const HTTP1_ONLY =
  /^(?:connection|host|http2-settings|keep-alive|proxy-connection|te|transfer-encoding|upgrade)$/;

/** Makes two streams, of which each reads what the other writes. */
function streamPair(): [Duplex, Duplex] {
  const end = (other: () => Duplex): Duplex =>
    new Duplex({
      read() {},
      // HTTP/2 has flow control of its own, and a session must not be called back from its write.
      write(chunk, _encoding, done) {
        setImmediate(() => {
          other().push(chunk);
          done();
        });
      },
      destroy(error, done) {
        setImmediate(() => other().destroy());
        done(error);
      },
    }).on('error', () => {});
  const pair: [Duplex, Duplex] = [end(() => pair[1]), end(() => pair[0])];
  return pair;
}

/** Opens a connection to `server` that looks as if it came from the client of `req`. */
function connectAsClient(server: Http2Server, { socket }: IncomingMessage): Duplex {
  const [near, far] = streamPair();
  const { remoteAddress: address, remotePort: port, remoteFamily: family } = socket;
  const encrypted = 'encrypted' in socket ? { encrypted: true } : {};
  server.prependOnceListener('session', (session: Http2Session) => {
    setPeer(session.socket, { address, port, family });
  });
  const peer = { remoteAddress: address, remotePort: port, remoteFamily: family };
  Object.assign(far, { alpnProtocol: 'h2' }, peer, encrypted);
  server.emit('setSecureContext' in server ? 'secureConnection' : 'connection', far);
  return near;
}

function forward(server: Http2Server, req: IncomingMessage, res: ServerResponse): void {
  const near = connectAsClient(server, req);
  const session = connect('http://localhost', { createConnection: () => near });
  session.on('error', () => res.destroy());
  res.once('close', () => session.destroy());

  const { headers } = req;
  const hasBody = 'transfer-encoding' in headers || Number(headers['content-length']) > 0;
  const stream = session.request(
    {
      ':method': req.method,
      ':path': req.url,
      ':scheme': 'encrypted' in req.socket ? 'https' : 'http',
      ':authority': headers.host,
      ...Object.fromEntries(Object.entries(headers).filter(([name]) => !HTTP1_ONLY.test(name))),
    },
    { endStream: !hasBody },
  );
  if (hasBody) req.pipe(stream);
  stream.on('error', () => res.destroy());
  stream.once('close', () => res.headersSent || res.destroy());
  stream.once('response', ({ ':status': status, ...fields }: IncomingHttpHeaders) => {
    res.writeHead(Number(status), fields).flushHeaders();
    pipeline(stream, res, () => {});
  });
}

/**
 * Returns the server to give HTTP/1 requests to. That is `server` itself if it takes them, and
 * otherwise one that passes each on over an HTTP/2 connection inside this process.
 */
export function http1SideOf(server: Http2Server): Server {
  const { allowHTTP1, Http1IncomingMessage, Http1ServerResponse } = http2OptionsOf(server);
  const hasOnlyStreams = server.listenerCount('request') === 0;
  if (hasOnlyStreams) {
    log.difference(
      "the app's server takes HTTP/2 streams, but its clients here speak HTTP/1 and get no trailers, " +
        'so gRPC cannot work; for that, use bladefcgi run with no --listen or --http, or a ' +
        '[processes.NAME] section, where the port really opens',
    );
  }
  if (!allowHTTP1 || hasOnlyStreams) {
    return createServer((req, res) => forward(server, req, res));
  }
  return Object.assign(server, {
    [kIncomingMessage]: Http1IncomingMessage ?? IncomingMessage,
    [kServerResponse]: Http1ServerResponse ?? ServerResponse,
  }) as unknown as Server;
}
