import { maxHeaderSize as nodeHeaderSize } from 'node:http';
import { log } from '../../common/log';
import { type AppServer, defaultServer, isNodesListener } from '../../common/node-internals';
import type { Limits, Settings } from '../../common/settings';
import { isHttpServer, type WebServer } from '../app-kinds';

type Pool = Pick<Settings, 'listen' | 'http'> & Limits;

/** This is what a server's own properties do not say. */
export interface Circumstances {
  isFastifys: boolean;
  /** It speaks only HTTP/2, so its requests come from another server in this process. */
  isForwardedTo: boolean;
  /** These are from Node's command line and from NODE_OPTIONS. */
  nodeFlags: string[];
}

/** Fastify sets this, and listens for `clientError`, whether or not its app asks. */
const FASTIFY_KEEP_ALIVE_TIMEOUT = 72_000;
const WEB_SERVER_EVENTS = ['checkContinue', 'checkExpectation', 'clientError', 'connect'];
const TLS_EVENTS = ['keylog', 'newSession', 'OCSPRequest', 'resumeSession'];

const isSet = (server: AppServer, name: keyof AppServer & string): boolean =>
  server[name] !== undefined && server[name] !== defaultServer()[name];

const hasOwnKeepAlive = (server: AppServer, { isFastifys }: Circumstances): boolean =>
  isSet(server, 'keepAliveTimeout') &&
  !(isFastifys && server.keepAliveTimeout === FASTIFY_KEEP_ALIVE_TIMEOUT);

const heard = (server: AppServer, events: string[]): string[] =>
  events.filter((event) => server.listenerCount(event) > 0).map((event) => `${event} listener`);

/** Names the settings that ask for more than a limit of the pool's allows. In both, 0 is no limit. */
function* pastLimits(server: AppServer, pool: Pool, { nodeFlags }: Circumstances) {
  function* compare(name: string, asked: unknown, flag: string, limit: number, unit = '') {
    if (typeof asked !== 'number' || limit === 0 || (asked > 0 && asked <= limit)) return;
    const value = asked === 0 ? 'no limit' : `${asked}${unit}`;
    yield `the server's ${name} (${value}) is cut short; raise ${flag} (${limit}${unit}) too`;
  }
  const hasSizeFlag = nodeFlags.some((flag) => flag.startsWith('--max-http-header-size'));
  const headerSize = server.maxHeaderSize || (hasSizeFlag ? nodeHeaderSize : undefined);
  yield* compare('maxHeaderSize', headerSize, '--max-params', pool.maxParams, ' bytes');
  const { maxHeadersCount, maxConnections, headersTimeout } = server;
  yield* compare('maxHeadersCount', maxHeadersCount, '--max-param-count', pool.maxParamCount);
  yield* compare(
    'maxConnections',
    maxConnections || undefined,
    '--max-connections',
    pool.maxConnections,
  );
  if (pool.http.length === 0 || !isSet(server, 'headersTimeout')) return;
  yield* compare('headersTimeout', headersTimeout, '--read-timeout', pool.readTimeout, ' ms');
}

function* overEitherProtocol(server: AppServer, { nodeFlags, isForwardedTo }: Circumstances) {
  const validation: unknown = Reflect.get(server, 'httpValidation');
  const isLenient = validation
    ? validation !== 'strict'
    : (server.insecureHTTPParser ?? nodeFlags.includes('--insecure-http-parser'));
  if (isLenient) {
    yield (
      "the server's insecureHTTPParser or httpValidation is not used, as requests are always " +
      'parsed strictly; listen on another port for clients that need it'
    );
  }
  if (Reflect.get(server, 'blockList')) {
    yield (
      "the server's blockList is not used, so those clients are served; have the web server " +
      'refuse them, or destroy their sockets in a connection listener'
    );
  }
  const ofTls = heard(server, TLS_EVENTS);
  if (ofTls.length > 0) {
    yield (
      `TLS ends at the web server, which leaves the server's ${ofTls.join(', ')} unused; ` +
      'configure that there'
    );
  }
  if (!isForwardedTo) return;

  // Such a server is told of each socket by `secureConnection` alone.
  const missesSockets =
    'setSecureContext' in server && !server.listeners('connection').every(isNodesListener);
  const names = [
    ...(server.maxConnections ? ['maxConnections'] : []),
    ...(missesSockets ? ['connection listener'] : []),
    ...heard(server, ['connect']),
  ];
  if (names.length > 0) {
    yield (
      `an HTTP/2 server gets each request from inside this process, which leaves its ` +
      `${names.join(', ')} unused; use node:http, or allowHTTP1 with a request listener`
    );
  }
}

function* overHttp(server: AppServer, pool: Pool, circumstances: Circumstances) {
  const { keepAliveTimeout } = server;
  if (hasOwnKeepAlive(server, circumstances) && keepAliveTimeout !== pool.keepAliveTimeout) {
    yield (
      `the server's keepAliveTimeout (${keepAliveTimeout} ms) is not used; ` +
      `set --keep-alive-timeout (${pool.keepAliveTimeout} ms) instead`
    );
  }
  // An HTTP/2 server has this off from the start.
  if (isHttpServer(server) && Reflect.get(server, 'noDelay') === false) {
    yield (
      "the server's noDelay: false is not used, as small writes are never held back for the " +
      'network; write them in one tick to send them together'
    );
  }
}

function* overFastCgi(server: AppServer, circumstances: Circumstances) {
  // Node lowers this by itself to a shorter requestTimeout.
  const hasOwnHeadTime =
    isSet(server, 'headersTimeout') && server.headersTimeout !== server.requestTimeout;
  const isAppsOwn = (event: string): boolean =>
    !circumstances.isFastifys || event !== 'clientError' || server.listenerCount(event) > 1;
  const names = [
    ...(hasOwnKeepAlive(server, circumstances) ? ['keepAliveTimeout'] : []),
    ...(hasOwnHeadTime ? ['headersTimeout'] : []),
    ...(Number(server.maxRequestsPerSocket) > 0 ? ['maxRequestsPerSocket'] : []),
    ...(server.requireHostHeader === false ? ['requireHostHeader'] : []),
    ...(server.joinDuplicateHeaders ? ['joinDuplicateHeaders'] : []),
    ...heard(server, WEB_SERVER_EVENTS.filter(isAppsOwn)),
  ];
  if (names.length === 0) return;
  yield (
    `over FastCGI the web server sees to what the server's ${names.join(', ')} would; ` +
    'configure that there, or serve --http alone'
  );
}

/** Lists what the app has asked of its server, and will not get from this pool. */
export function unmetSettings(
  server: AppServer,
  pool: Pool,
  circumstances: Circumstances,
): string[] {
  return [
    ...pastLimits(server, pool, circumstances),
    ...overEitherProtocol(server, circumstances),
    ...(pool.http.length > 0 ? overHttp(server, pool, circumstances) : []),
    ...(pool.listen.length > 0 ? overFastCgi(server, circumstances) : []),
  ];
}

export function reportUnmetSettings(
  server: WebServer,
  pool: Pool,
  known: Omit<Circumstances, 'nodeFlags'>,
): void {
  const nodeFlags = [...process.execArgv, ...(process.env.NODE_OPTIONS ?? '').split(/\s+/)];
  for (const message of unmetSettings(server as AppServer, pool, { ...known, nodeFlags })) {
    log.difference(message);
  }
}
