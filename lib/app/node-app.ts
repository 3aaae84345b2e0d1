import { createServer, type RequestListener } from 'node:http';
import { nodeHandler } from '../adapters/node';
import { loadLate } from '../common/load-late';
import { pretendToListen } from '../common/node-internals';
import type { Settings } from '../common/settings';
import type { Handler } from '../request/handler';
import type { OpenConnections } from '../request/server/connections';
import {
  type FastifyApp,
  isFastify,
  isHttpServer,
  isKoa,
  isNest,
  isWebServer,
  type NodeApp,
  ownServerOf,
  type WebServer,
} from './app-kinds';
import type { AppPort } from './servers/app-port';
import { reportUnmetSettings } from './servers/unmet-settings';
import type { ServedApp } from './shutdown';

/** This holds what was learnt about the app's servers while it loaded. */
interface StartUp {
  /** This server has the app as its handler, and has called listen(). */
  listened: WebServer | undefined;
  port: AppPort | undefined;
  fastify: FastifyApp[];
  settings: Settings;
}

const loadHttp2 = loadLate<typeof import('./servers/http2')>('an HTTP/2 server', () =>
  require('./servers/http2'),
);

export async function serveNodeApp(app: NodeApp, startUp: StartUp): Promise<ServedApp> {
  let server = await serverOf(app, startUp.listened);
  const attached: OpenConnections[] = [];
  /** This is set until the first request, as an app may go on setting up after `listen()`. */
  let reportAgain: (() => void) | undefined;
  const makeAdapter = (): Required<Handler> => {
    const http1Side = isHttpServer(server) ? server : loadHttp2().http1SideOf(server);
    const isFastifys = startUp.fastify.some((each) => each.server === server);
    const circumstances = { isFastifys, isForwardedTo: http1Side !== server };
    reportAgain = () => reportUnmetSettings(server, startUp.settings, circumstances);
    reportAgain();
    const made = nodeHandler(http1Side);
    for (const connections of attached) made.attach(connections);
    return made;
  };
  let adapter: Required<Handler> | undefined = makeAdapter();
  // A loader may have put a function of its own in front of the server on the port.
  const port = isWebServer(app) ? startUp.port : undefined;
  let opened = server.listening || port !== undefined;
  server.once('listening', () => (opened = true));

  const hasClosed = (): boolean => {
    if (!opened || server.listening) return false;
    if (!port?.current?.listening) return true;
    server = port.current;
    // The next request makes the new server's adapter, so a failure costs only that request.
    adapter = undefined;
    return false;
  };

  return {
    handler: {
      ...adapter,
      attach(connections) {
        attached.push(connections);
        adapter?.attach(connections);
      },
      handle(exchange) {
        // The app has closed its server, so it wants no more requests.
        if (hasClosed()) exchange.env.blade.retire();
        reportAgain?.();
        reportAgain = undefined;
        (adapter ??= makeAdapter()).handle(exchange);
      },
    },
    hasClosed,
    async shutDown(runHandlers) {
      // An exported app may never have listened, but closing its server must still work.
      if (!opened) pretendToListen(server);
      opened = true;
      await runHandlers();
      if (!hasClosed() && (isFastify(app) || isNest(app))) await app.close();
      for (const each of startUp.fastify) if (each.server.listening) await each.close();
      if (!hasClosed()) await new Promise((resolve) => server.close(resolve));
    },
  };
}

async function serverOf(app: NodeApp, listened: WebServer | undefined): Promise<WebServer> {
  if (isFastify(app)) await app.ready();
  else if (isNest(app)) await app.init();
  const server = ownServerOf(app) ?? listened;
  return server ?? createServer(isKoa(app) ? app.callback() : (app as RequestListener));
}
