import { EventEmitter } from 'node:events';
import { Server as NetServer } from 'node:net';
import { isFastify, isKoa, isNest, type WebServer } from '../app-kinds';

type Listener = Parameters<EventEmitter['on']>[1];

const givenListeners = new WeakMap<NetServer, Set<Function>>();

/**
 * Records each server's request listeners, because libraries such as socket.io remove them and call
 * them from a listener of their own.
 */
export function rememberRequestListeners(): void {
  for (const method of ['on', 'addListener'] as const) {
    NetServer.prototype[method] = function (this: NetServer, event: string, listener: Listener) {
      EventEmitter.prototype[method].call(this, event, listener);
      if (event === 'request') {
        givenListeners.set(this, (givenListeners.get(this) ?? new Set<Function>()).add(listener));
      }
      return this;
    };
  }
}

/** Says whether the requests of `server` go to `app`. */
export function serves(server: WebServer, app: unknown): boolean {
  if (isFastify(app)) return server === app.server;
  if (isNest(app)) return server === app.getHttpServer();
  const listeners = [...server.listeners('request'), ...(givenListeners.get(server) ?? [])];
  // Koa makes a new closure for each server, so only its name is left to go by.
  if (isKoa(app)) return listeners.some((listener) => listener.name === 'handleRequest');
  return server === app || listeners.some((listener) => listener === app);
}
