// Express keeps the pattern of a route, but of a mount only the text that has matched it.

interface Match {
  path?: string;
  params?: Record<string, unknown>;
}

interface Layer extends Match {
  name?: string;
  route?: unknown;
  handle?: { stack?: Layer[] };
  /** Older versions return true and store the match in the layer, which is safe to overwrite. */
  match(path: string): Match | boolean;
}

interface Router {
  stack?: Layer[];
}

interface App {
  parent?: App;
  /** Express 4 has `_router`, and throws when asked for `router`. */
  _router?: Router;
  router?: Router;
}

export interface ExpressRequest {
  route?: { path?: unknown };
  baseUrl?: string;
  app?: App;
}

/** Puts each param's name in place of its value. Mounts ignore case, and clients may vary it. */
function patternOf({ path = '', params = {} }: Match): string {
  const segments = path.replace(/\/$/, '').split('/');
  const texts = segments.map((segment) => decodeURIComponent(segment));
  const pattern = segments.map((segment) => segment.toLowerCase());
  for (const [name, value] of Object.entries(params).toReversed()) {
    const at = texts.lastIndexOf(String(value));
    if (at >= 0) [pattern[at], texts[at]] = [`:${name}`, '/'];
  }
  return pattern.join('/');
}

/** Returns the pattern of the layer's mount and the path below it, if the layer takes the path. */
function enter(layer: Layer, path: string): [pattern: string, rest: string] | undefined {
  const found = layer.match(path);
  if (!found) return undefined;
  const match = found === true ? layer : found;
  return [patternOf(match), path.slice(match.path?.replace(/\/$/, '').length)];
}

function search(stack: Layer[], route: unknown, path: string): string | undefined {
  for (const layer of stack) {
    if (layer.route === route) return '';
    const entry = layer.handle?.stack && enter(layer, path);
    if (!entry) continue;
    const below = search(layer.handle?.stack ?? [], route, entry[1] || '/');
    if (below !== undefined) return entry[0] + below;
  }
  return undefined;
}

/** Returns the text before the route's own part of the path, which `baseUrl` loses at an error. */
function baseOf({ route, baseUrl = '' }: ExpressRequest, path: string): string {
  const own = route?.path;
  if (typeof own !== 'string' || /[*?+({]/.test(own)) return baseUrl;
  const segments = path.replace(/\/$/, '').split('/');
  const base = segments.slice(0, segments.length - (own.match(/\/[^/]/g)?.length ?? 0)).join('/');
  return base.startsWith(baseUrl) ? base : baseUrl;
}

/** Nothing leads from an app to one that is mounted in it, so only the first mount has a pattern. */
function mountOfApp(stack: Layer[], base: string): string | undefined {
  const entries = stack.map((layer) => layer.name === 'mounted_app' && enter(layer, base || '/'));
  // An app that is mounted at the root takes every path, so the closest match counts.
  const [closest] = entries
    .filter((entry) => !!entry)
    .toSorted((a, b) => a[1].length - b[1].length);
  return closest && closest[0] + closest[1].toLowerCase().replace(/\/$/, '');
}

/** Returns the pattern at which the route's router is mounted, or else the text that led there. */
export function mountOf(request: ExpressRequest, path: string): string {
  const { route, baseUrl = '' } = request;
  let { app } = request;
  while (app?.parent) app = app.parent;
  try {
    const stack = (app?._router ?? app?.router)?.stack ?? [];
    return (search(stack, route, path) ?? mountOfApp(stack, baseOf(request, path))) || baseUrl;
  } catch {
    // The path has a malformed escape.
    return baseUrl;
  }
}
