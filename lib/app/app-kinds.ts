// These tests go by an app's shape, so that an app of another kind never loads node:http.
import { EventEmitter } from 'node:events';
import type { RequestListener, Server } from 'node:http';
import { Server as NetServer } from 'node:net';

export interface KoaApp {
  callback(): RequestListener;
}

export interface FastifyApp {
  server: Server;
  ready(): PromiseLike<unknown>;
  close(): PromiseLike<unknown>;
}

export interface NestApp {
  init(): Promise<unknown>;
  getHttpServer(): Server;
  close(): Promise<unknown>;
}

export type NodeApp = RequestListener | Server | KoaApp | FastifyApp | NestApp;

export function hasMethods(value: unknown, ...names: string[]): boolean {
  const methods = Object(value) as Record<string, unknown>;
  return names.every((name) => typeof methods[name] === 'function');
}

/** Recognises an http.Server or an https.Server. */
export const isHttpServer = (value: unknown): value is Server =>
  value instanceof NetServer && 'httpAllowHalfOpen' in value;

export const isKoa = (value: unknown): value is KoaApp =>
  hasMethods(value, 'callback', 'use', 'createContext');

export const isFastify = (value: unknown): value is FastifyApp =>
  hasMethods(value, 'ready', 'routing', 'close');

export const isNest = (value: unknown): value is NestApp =>
  hasMethods(value, 'init', 'getHttpServer', 'close');

export const isFrameworkApp = (value: unknown): value is Exclude<NodeApp, RequestListener> =>
  isHttpServer(value) || isKoa(value) || isFastify(value) || isNest(value);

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
export function serves(server: Server, app: unknown): boolean {
  if (isFastify(app)) return server === app.server;
  if (isNest(app)) return server === app.getHttpServer();
  const listeners = [...server.listeners('request'), ...(givenListeners.get(server) ?? [])];
  // Koa makes a new closure for each server, so only its name is left to go by.
  if (isKoa(app)) return listeners.some((listener) => listener.name === 'handleRequest');
  return server === app || listeners.some((listener) => listener === app);
}
