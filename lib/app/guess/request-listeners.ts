import type { Server as NetServer } from 'node:net';
import { patchOn } from '../../common/node-internals';
import { isKoa, ownServerOf, type WebServer } from '../app-kinds';

const givenListeners = new WeakMap<NetServer, Set<Function>>();

/**
 * Records each server's request listeners, because libraries such as socket.io remove them and call
 * them from a listener of their own.
 */
export function rememberRequestListeners(): void {
  patchOn((server, event, listener) => {
    if (event !== 'request') return;
    givenListeners.set(server, (givenListeners.get(server) ?? new Set<Function>()).add(listener));
  });
}

/** Says whether the requests of `server` go to `app`. */
export function serves(server: WebServer, app: unknown): boolean {
  const own = ownServerOf(app);
  if (own) return server === own;
  const listeners = [...server.listeners('request'), ...(givenListeners.get(server) ?? [])];
  // Koa makes a new closure for each server, so only its name is left to go by.
  if (isKoa(app)) return listeners.some((listener) => listener.name === 'handleRequest');
  return listeners.some((listener) => listener === app);
}
