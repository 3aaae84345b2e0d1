import { createServer, type Server } from 'node:http';
import { nodeHandler } from '../adapters/node';
import type { Handler } from '../request/handler';
import { isFastify, isHttpServer, isKoa, isNest, type NodeApp } from './app-kinds';
import type { AppProcess } from './app-process';
import { pretendToListen } from './capture-listen';

/** SIGTERM handlers get this long for work that they do not return, such as closing a database. */
const SHUTDOWN_GRACE = { idleFor: 50, atMost: 5000 };

/** `listened` is the server, if any, that has the app as its handler and has called listen(). */
export async function nodeAppHandler(
  app: NodeApp,
  listened: Server | undefined,
  appProcess: AppProcess | undefined,
): Promise<Handler> {
  const server = await serverOf(app, listened);
  const adapter = nodeHandler(server);
  appProcess?.noteSignals();

  let opened = server.listening;
  server.once('listening', () => (opened = true));
  return {
    handle(exchange) {
      // The app has closed its server, so it wants no more requests.
      if (opened && !server.listening) exchange.env.blade.retire();
      adapter.handle(exchange);
    },
    async close() {
      // An exported app may never have listened, but closing its server must still work.
      if (!opened) pretendToListen(server);
      if (await appProcess?.terminate()) await appProcess?.wait(SHUTDOWN_GRACE);
      if (!server.listening) return;
      if (isFastify(app) || isNest(app)) await app.close();
      if (server.listening) await new Promise((resolve) => server.close(resolve));
    },
  };
}

async function serverOf(app: NodeApp, listened: Server | undefined): Promise<Server> {
  if (isFastify(app)) {
    await app.ready();
    return app.server;
  }
  if (isNest(app)) {
    await app.init();
    return app.getHttpServer();
  }
  if (isHttpServer(app)) return app;
  return listened ?? createServer(isKoa(app) ? app.callback() : app);
}
