// Each framework keeps the pattern that matched in a place of its own.
import { subscribe } from 'node:diagnostics_channel';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import type { Exchange } from '../../../request/exchange';
import type { Handler } from '../../../request/handler';

const KOA_CONTEXT = Symbol('context');
/** `hono` routes with SmartRouter, and `hono/tiny` with PatternRouter. */
const HONO_ROUTERS = {
  SmartRouter: 'hono/router/smart-router',
  PatternRouter: 'hono/router/pattern-router',
};

interface FrameworkRequest {
  fastcgi?: Exchange['env'];
  /** Express sets this. */
  route?: { path?: unknown };
  [KOA_CONTEXT]?: KoaContext;
}

interface KoaContext {
  _matchedRoute?: unknown;
  /** These are the routes and the middleware that take the path. Middleware has no methods. */
  matched?: { path?: unknown; methods?: string[] }[];
}

interface Fastify {
  addHook(
    name: 'onRequest',
    hook: (request: FastifyRequest, reply: unknown, done: () => void) => void,
  ): void;
}
interface FastifyRequest {
  raw: FrameworkRequest;
  routeOptions?: { url?: string };
}

type HonoHandler = [handler?: Function, route?: { path?: string; method?: string }];
type HonoMatch = [[HonoHandler | undefined, unknown][] | undefined];
interface HonoRouter {
  match(this: HonoRouter, method: string, path: string): HonoMatch;
}

/** This is the request whose handler is running, since Hono's router is not told which it routes. */
let running: Exchange | undefined;

const nameRoute = (env: Exchange['env'] | undefined, pattern: string | undefined): void => {
  if (env?.blade) env.blade.route ??= pattern;
};

/** Call this before the app loads. */
export function watchFastify(): void {
  subscribe('fastify.initialization', (message) => {
    (message as { fastify: Fastify }).fastify.addHook('onRequest', (request, _, done) => {
      nameRoute(request.raw.fastcgi, request.routeOptions?.url);
      done();
    });
  });
}

/** Nothing leads from a request to Koa's context, so the class that makes it is changed. */
function watchKoa(): void {
  for (const [path, loaded] of Object.entries(require.cache)) {
    if (!path.endsWith('/koa/lib/application.js')) continue;
    const { prototype } = Object(loaded?.exports) as { prototype?: { createContext?: Function } };
    const createContext = prototype?.createContext;
    if (!createContext) continue;
    prototype.createContext = function (this: unknown, req: FrameworkRequest, res: unknown) {
      return (req[KOA_CONTEXT] = createContext.call(this, req, res));
    };
  }
}

/** Returns the first match that is not middleware, which matches widely and takes `next`. */
function honoPattern([matches]: HonoMatch): string | undefined {
  for (const match of Array.isArray(matches) ? matches : []) {
    const [handler, route] = [match?.[0]?.[0], match?.[0]?.[1]];
    const isWide = route?.method === 'ALL' || route?.path?.endsWith('*');
    if (!isWide || (handler?.length ?? 0) < 2) return route?.path;
  }
  return undefined;
}

/** Hono's usual router replaces its own `match` at the first call, so that one is watched in turn. */
function watchMatch(router: HonoRouter): void {
  const { match } = router;
  const watched: HonoRouter['match'] = function (method, path) {
    const before = this.match;
    const result = match.call(this, method, path);
    if (this.match !== before) watchMatch(this);
    nameRoute(running?.env, honoPattern(result));
    return result;
  };
  router.match = watched;
}

/** Watches the router of an exported app, or else the class of any that `script` could have made. */
async function watchHono(app: unknown, script: string): Promise<boolean> {
  const hono = Object(app) as { router?: HonoRouter; routes?: unknown };
  // Express 4 throws when it is asked for `router`.
  if (Array.isArray(hono.routes) && typeof hono.router?.match === 'function') {
    watchMatch(hono.router);
    return true;
  }
  try {
    for (const [name, module] of Object.entries(HONO_ROUTERS)) {
      const path = createRequire(script).resolve(module);
      const asModule = import(pathToFileURL(path.replace('/dist/cjs/', '/dist/')).href);
      for (const exported of [
        require.cache[path]?.exports,
        await asModule.catch(() => undefined),
      ]) {
        if (exported?.[name]) watchMatch(exported[name].prototype as HonoRouter);
      }
    }
    return true;
  } catch {
    return false;
  }
}

/** Call this once the app has loaded, and serve the handler that it gives. */
export async function watchRouters(
  handler: Handler,
  app: unknown,
  script: string,
): Promise<Handler> {
  watchKoa();
  if (!(await watchHono(app, script))) return handler;
  return {
    ...handler,
    handle(exchange) {
      running = exchange;
      try {
        handler.handle(exchange);
      } finally {
        running = undefined;
      }
    },
  };
}

/** If the router's middleware has ended a request, `_matchedRoute` is that middleware's pattern. */
function koaPattern({ _matchedRoute: last, matched }: KoaContext, method: string): unknown {
  if (!Array.isArray(matched)) return last;
  const routes = matched.filter((layer) => layer?.methods?.includes(method));
  return routes.some(({ path }) => path === last) ? last : (routes[0]?.path ?? last);
}

/** Returns the pattern that Express or Koa's router has matched. */
export function patternOf(request: object | undefined, method: string): unknown {
  const req = request as FrameworkRequest | undefined;
  const context = req?.[KOA_CONTEXT];
  return req?.route?.path ?? (context && koaPattern(context, method));
}
