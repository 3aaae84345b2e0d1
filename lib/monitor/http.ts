import { createServer, type IncomingMessage, type Server } from 'node:http';
import { describeError } from '../common/errors';
import { log } from '../common/log';
import type { Listener } from '../common/messages';
import type { OverseerFacts } from '../common/overseer-status';
import type { Settings } from '../common/settings';
import { printableJson } from '../log/escape';
import type { Segment } from '../addon';
import { renderMetrics } from './metrics';
import { assemblePage } from './page-document';
import { Past } from './past';
import type { SourceTexts } from './sources';
import { readStatus, whyNotReady } from './status';

interface Reply {
  status?: number;
  headers?: Record<string, string>;
  body: string;
}

type Route = (query: URLSearchParams) => Reply | Promise<Reply>;
type Routes = Map<string, Route>;

const COMMON_HEADERS = {
  'content-type': 'text/plain; charset=utf-8',
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
};

/** The server reads these at each request, so they may change. */
interface WatchedPool {
  segment: Segment;
  listeners: Listener[];
  settings: Settings;
  facts: OverseerFacts;
  texts: SourceTexts;
}

function createRoutes(watched: WatchedPool): Routes {
  const { segment, listeners, settings, texts } = watched;
  const status = () => readStatus(segment, listeners, settings, watched.facts);
  let page: Reply | undefined;

  const metrics = async (): Promise<Reply> => {
    await texts.refresh();
    const own = renderMetrics(status(), segment.appMetrics());
    const headers = { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' };
    return { headers, body: own + texts.render(own) };
  };
  const past = new Past(segment, status);
  const json = (value: object): Reply => ({
    headers: { 'content-type': 'application/json' },
    body: `${printableJson(value)}\n`,
  });
  const readiness = (): Reply => {
    const reason = whyNotReady(segment.pool(), segment.processes(), settings.pm, watched.facts);
    return reason ? { status: 503, body: `not ready: ${reason}\n` } : { body: 'ready\n' };
  };

  return new Map<string, Route>([
    ['/', () => (page ??= assemblePage())],
    ['/metrics', metrics],
    ['/status', () => json(status())],
    ['/history', (query) => json(past.since(Number(query.get('since')) || 0))],
    ['/healthz', () => ({ body: 'ok\n' })],
    ['/readyz', readiness],
  ]);
}

async function answer(routes: Routes, { method, url = '' }: IncomingMessage): Promise<Reply> {
  const route = routes.get(url.replace(/\?.*/, ''));
  if (!route) return { status: 404, body: `not found; try ${[...routes.keys()].join(' ')}\n` };
  // HAProxy's health checks send OPTIONS unless told otherwise.
  if (method !== 'GET' && method !== 'HEAD' && method !== 'OPTIONS') {
    return { status: 405, headers: { allow: 'GET, HEAD, OPTIONS' }, body: 'read-only\n' };
  }
  try {
    return await route(new URLSearchParams(url.split('?')[1]));
  } catch (error) {
    log.error('cannot answer a monitoring request', { stack: describeError(error) });
    return { status: 500, body: 'failed; see the log\n' };
  }
}

/** Makes the `--metrics` server. */
export function createHttpServer(watched: WatchedPool): Server {
  const routes = createRoutes(watched);
  const server = createServer(async (request, response) => {
    const { status = 200, headers, body } = await answer(routes, request);
    const length = { 'content-length': Buffer.byteLength(body) };
    response.writeHead(status, { ...COMMON_HEADERS, ...headers, ...length }).end(body);
  });
  // A client that asks again and again without reading can then hold only one reply in memory.
  server.maxRequestsPerSocket = 1;
  return server;
}
