// Apps are recognised by their shape and not by class, so that an `env` app never loads node:http.
import type { RequestListener, Server } from 'node:http';
import type { Http2Server } from 'node:http2';
import { Server as NetServer } from 'node:net';
import { PlainError } from '../common/errors';
import { hasHttp1Parser } from '../common/node-internals';
import type { Settings } from '../common/settings';

export type Interface = NonNullable<Settings['interface']>;

/** This is a server of node:http, node:https or node:http2. */
export type WebServer = Server | Http2Server;

interface KoaApp {
  callback(): RequestListener;
}

export interface FastifyApp {
  server: Server;
  ready(): PromiseLike<unknown>;
  close(): PromiseLike<unknown>;
}

interface NestApp {
  init(): Promise<unknown>;
  getHttpServer(): Server;
  close(): Promise<unknown>;
}

export type NodeApp = RequestListener | WebServer | KoaApp | FastifyApp | NestApp;

function hasMethods(value: unknown, ...names: string[]): boolean {
  const methods = Object(value) as Record<string, unknown>;
  return names.every((name) => typeof methods[name] === 'function');
}

/** Recognises an http.Server or an https.Server. */
export const isHttpServer = (value: unknown): value is Server =>
  value instanceof NetServer && hasHttp1Parser(value) && !('updateSettings' in value);

export const isWebServer = (value: unknown): value is WebServer =>
  isHttpServer(value) || (value instanceof NetServer && 'updateSettings' in value);

export const isKoa = (value: unknown): value is KoaApp =>
  hasMethods(value, 'callback', 'use', 'createContext');

export const isFastify = (value: unknown): value is FastifyApp =>
  hasMethods(value, 'ready', 'routing', 'close');

export const isNest = (value: unknown): value is NestApp =>
  hasMethods(value, 'init', 'getHttpServer', 'close');

const isFrameworkApp = (value: unknown): value is Exclude<NodeApp, RequestListener> =>
  isWebServer(value) || isKoa(value) || isFastify(value) || isNest(value);

/** Returns the server that `app` is or has, if it is of a kind that has one. */
export function ownServerOf(app: unknown): WebServer | undefined {
  if (isFastify(app)) return app.server;
  if (isNest(app)) return app.getHttpServer();
  return isWebServer(app) ? app : undefined;
}

export function interfaceOf(app: unknown, forced: Interface | undefined): Interface | undefined {
  if (typeof app === 'function') {
    return forced ?? (hasMethods(app, 'fetch') ? 'fetch' : app.length <= 1 ? 'env' : 'node');
  }
  if (forced !== 'env' && forced !== 'fetch' && isFrameworkApp(app)) return 'node';
  if (forced !== 'env' && forced !== 'node' && hasMethods(app, 'fetch')) return 'fetch';
  return undefined;
}

const EXPECTED: Record<Interface, string> = {
  env: 'a function of (env)',
  node: 'a function of (req, res), an http.Server or a Koa, Fastify or NestJS app',
  fetch: 'an object with a fetch method',
};

export function notAnApp(
  subject: string,
  value: unknown,
  forced: Interface | undefined,
): PlainError {
  const found = `${subject} ${describeExport(value)}`;
  if (forced)
    return new PlainError(`${found}, but --interface ${forced} needs ${EXPECTED[forced]}`);
  return new PlainError(
    `${found}, and no HTTP server called listen(). The default export (or module.exports) must be ` +
      `${EXPECTED.env}; ${EXPECTED.node}; or ${EXPECTED.fetch}. ` +
      'To run a program just as node does, use bladefcgi run',
  );
}

function describeExport(value: unknown): string {
  if (value === undefined) return 'nothing by default';
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'an array';
  if (typeof value !== 'object') return `a ${typeof value}`;
  const keys = Object.keys(value);
  if (keys.length === 0) return 'an empty object';
  return `an object with ${keys.slice(0, 5).join(', ')}${keys.length > 5 ? ' and more' : ''}`;
}
