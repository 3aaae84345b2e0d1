// Express keeps the pattern of a route, but of a mount only the text that has matched it.

interface Match {
  path?: string;
  params?: Record<string, unknown>;
}

interface Layer extends Match {
  route?: unknown;
  handle?: { stack?: Layer[] };
  /** Older versions return true, and leave the match in the layer, where they have done with the last. */
  match(path: string): Match | boolean;
}

interface Router {
  stack?: Layer[];
}

export interface ExpressRequest {
  route?: unknown;
  baseUrl?: string;
  /** Express 4 has `_router`, and throws when asked for `router`. */
  app?: { _router?: Router; router?: Router };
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

function search(stack: Layer[], route: unknown, path: string): string | undefined {
  for (const layer of stack) {
    if (layer.route === route) return '';
    const found = layer.handle?.stack && layer.match(path);
    if (!found) continue;
    const match = found === true ? layer : found;
    const [pattern, rest] = [patternOf(match), path.slice(match.path?.replace(/\/$/, '').length)];
    const below = search(layer.handle?.stack ?? [], route, rest || '/');
    if (below !== undefined) return pattern + below;
  }
  return undefined;
}

/** Returns the pattern at which the route's router is mounted, or else the text that led there. */
export function mountOf({ app, route, baseUrl = '' }: ExpressRequest, path: string): string {
  try {
    // Nothing leads from an app to one that is mounted in it, so that search finds nothing.
    const stack = (app?._router ?? app?.router)?.stack ?? [];
    return search(stack, route, path) || baseUrl;
  } catch {
    // The path has a malformed escape.
    return baseUrl;
  }
}
