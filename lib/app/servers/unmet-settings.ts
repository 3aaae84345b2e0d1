import { Server } from 'node:http';
import { log } from '../../common/log';
import type { AppServer } from '../../common/node-internals';
import type { Settings } from '../../common/settings';
import type { WebServer } from '../app-kinds';

type Pool = Pick<Settings, 'listen' | 'http' | 'keepAliveTimeout' | 'readTimeout' | 'maxParams'>;

/** Fastify sets this, and listens for `clientError`, whether or not its app asks. */
const FASTIFY_KEEP_ALIVE_TIMEOUT = 72_000;
const WEB_SERVER_EVENTS = ['checkContinue', 'checkExpectation', 'clientError', 'connect'];

/** Lists what the app has asked of its server, and will not get from this pool. */
export function unmetSettings(server: AppServer, pool: Pool, isFastifys: boolean): string[] {
  const defaults = new Server() as AppServer;
  const isSet = (name: keyof AppServer & string): boolean =>
    server[name] !== undefined && server[name] !== defaults[name];
  const { keepAliveTimeout, headersTimeout, maxHeaderSize = 0 } = server;
  const [hasHttp, hasFastCgi] = [pool.http.length > 0, pool.listen.length > 0];
  const unmet: string[] = [];

  const isOwnKeepAlive =
    isSet('keepAliveTimeout') && !(isFastifys && keepAliveTimeout === FASTIFY_KEEP_ALIVE_TIMEOUT);
  if (isOwnKeepAlive && hasHttp && keepAliveTimeout !== pool.keepAliveTimeout) {
    unmet.push(
      `the server's keepAliveTimeout (${keepAliveTimeout} ms) is not used; ` +
        `set --keep-alive-timeout (${pool.keepAliveTimeout} ms) instead`,
    );
  }
  if (isSet('headersTimeout') && hasHttp && pool.readTimeout > 0) {
    if (headersTimeout > pool.readTimeout) {
      unmet.push(
        `the server's headersTimeout (${headersTimeout} ms) is cut short; ` +
          `raise --read-timeout (${pool.readTimeout} ms) too`,
      );
    }
  }
  if (maxHeaderSize > pool.maxParams) {
    unmet.push(
      `the server's maxHeaderSize (${maxHeaderSize} bytes) is cut short; ` +
        `raise --max-params (${pool.maxParams} bytes) too`,
    );
  }
  const validation: unknown = Reflect.get(server, 'httpValidation') ?? 'strict';
  const isLenient = process.execArgv.includes('--insecure-http-parser') || validation !== 'strict';
  if (server.insecureHTTPParser ?? isLenient) {
    unmet.push(
      "the server's insecureHTTPParser or httpValidation is not used, as requests are always " +
        'parsed strictly; listen on another port for clients that need it',
    );
  }
  if (!hasFastCgi) return unmet;

  const names = [
    ...(isOwnKeepAlive ? ['keepAliveTimeout'] : []),
    // Node lowers this by itself to a shorter requestTimeout.
    ...(isSet('headersTimeout') && headersTimeout !== server.requestTimeout
      ? ['headersTimeout']
      : []),
    ...(Number(server.maxRequestsPerSocket) > 0 ? ['maxRequestsPerSocket'] : []),
    ...(server.requireHostHeader === false ? ['requireHostHeader'] : []),
    ...(server.joinDuplicateHeaders ? ['joinDuplicateHeaders'] : []),
    ...WEB_SERVER_EVENTS.filter(
      (event) => server.listenerCount(event) > Number(isFastifys && event === 'clientError'),
    ).map((event) => `${event} listener`),
  ];
  if (names.length > 0) {
    unmet.push(
      `over FastCGI the web server sees to what the server's ${names.join(', ')} would; ` +
        'configure that there, or serve --http alone',
    );
  }
  return unmet;
}

export function reportUnmetSettings(server: WebServer, pool: Pool, isFastifys: boolean): void {
  for (const message of unmetSettings(server as AppServer, pool, isFastifys)) {
    log.difference(message);
  }
}
