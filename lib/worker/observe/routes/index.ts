import type { Exchange } from '../../../request/exchange';
import { percentEncode, printable } from '../../../log/escape';
import type { Server } from '../../../addon';
import { withoutQuery } from '../request-line';
import { type ExpressRequest, mountOf } from './express-mount';
import { foldPath } from './fold-path';
import { patternOf } from './frameworks';

/** A new route is counted only while the pool has fewer than this many, so guesses leave room. */
const ROOM = { named: 512, repeated: 384, guessed: 128 };
const METHOD = /^(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|QUERY)$/;
const REPEATS = 3;
const LONGEST_NAME = 160;
/** Clients choose the paths, so only this many are remembered. */
const REMEMBERED = 4096;
/** A mount can hold text that the client chose, so only this many of a route count as patterns. */
const MOST_MOUNTS = 4;

const isRefusal = (status: number): boolean => status >= 400 && status < 500;

interface ExpressRoute {
  /** This tells apart routes that have the same pattern. */
  key: string;
  mounts: Set<string>;
}

/** Maps a method and a text to a route's number. */
class Memo {
  #byMethod = new Map<string, Map<string, number>>();
  #size = 0;

  get(method: string, text: string): number | undefined {
    return this.#byMethod.get(method)?.get(text);
  }

  set(method: string, text: string, route: number): number {
    if (text.length > LONGEST_NAME || method.length > LONGEST_NAME) return route;
    if (++this.#size > REMEMBERED) [this.#byMethod, this.#size] = [new Map(), 1];
    const routes = this.#byMethod.get(method) ?? new Map<string, number>();
    // The key is copied, since as a slice of the request's params it would keep them all alive.
    this.#byMethod.set(method, routes.set(Buffer.from(text, 'utf16le').toString('utf16le'), route));
    return route;
  }
}

function nameOf(method: string, pattern: string): string {
  const known = METHOD.test(method) ? method : 'OTHER';
  return `${known} ${printable(pattern.slice(0, LONGEST_NAME).replace(/\p{Cs}/gu, '\ufffd'))}`;
}

/** Counts each request that has ended under its route. */
export class RouteCounter {
  readonly #patterns = new Memo();
  readonly #paths = new Memo();
  readonly #mounted = new Memo();
  readonly #expressRoutes = new WeakMap<object, ExpressRoute>();
  #keys = 0;
  readonly #sightings = new Map<string, number>();
  readonly #other: number;
  readonly #unrouted: number;

  constructor(private readonly server: Server) {
    this.#other = server.openRoute('(other)', ROOM.named) ?? 0;
    this.#unrouted = server.openRoute('(no route)', ROOM.named) ?? 0;
  }

  count(exchange: Exchange): void {
    this.server.countRoute(this.#routeOf(exchange));
  }

  #routeOf({ env, url, request, reply }: Exchange): number {
    const method = typeof env.REQUEST_METHOD === 'string' ? env.REQUEST_METHOD : 'GET';
    const own = env.blade?.route;
    if (typeof own === 'string') return this.#named(method, own);
    const path = withoutQuery(url);
    const pattern = patternOf(request, method);
    if (pattern === undefined) {
      const known = this.#paths.get(method, path);
      if (known !== undefined) return known;
      const route = this.#guessed(method, percentEncode(foldPath(path)), reply.status);
      const isFinal = route !== this.#other && route !== this.#unrouted;
      return isFinal ? this.#paths.set(method, path, route) : route;
    }
    const req = request as ExpressRequest;
    if (!req.route || req.route.path !== pattern) return this.#named(method, String(pattern));
    return this.#ofExpress(req, this.#recordOf(req.route), method, path, reply.status);
  }

  #recordOf(route: object): ExpressRoute {
    let known = this.#expressRoutes.get(route);
    if (!known) {
      known = { key: ` ${this.#keys++}`, mounts: new Set() };
      this.#expressRoutes.set(route, known);
    }
    return known;
  }

  #ofExpress(
    req: ExpressRequest,
    { key, mounts }: ExpressRoute,
    method: string,
    path: string,
    status: number,
  ): number {
    const [pattern, baseUrl] = [String(req.route?.path), req.baseUrl];
    // On its way to an error handler, Express forgets some or all of the mount.
    const isBaseWhole = status < 400;
    if (isBaseWhole && !baseUrl && mounts.has('')) return this.#named(method, pattern);
    const memoKey = isBaseWhole && baseUrl && baseUrl + key;
    const known = memoKey ? this.#mounted.get(method, memoKey) : undefined;
    if (known !== undefined) return known;

    const mount = percentEncode(foldPath(mountOf(req, path)));
    const whole = mount && pattern === '/' ? mount : mount + pattern;
    if (mount === '' || mounts.size < MOST_MOUNTS) mounts.add(mount);
    if (!mounts.has(mount)) return this.#guessed(method, whole, status);
    const route = this.#named(method, whole);
    return memoKey ? this.#mounted.set(method, memoKey, route) : route;
  }

  #named(method: string, pattern: string): number {
    const known = this.#patterns.get(method, pattern);
    if (known !== undefined) return known;
    const route = this.server.openRoute(nameOf(method, pattern), ROOM.named) ?? this.#other;
    return this.#patterns.set(method, pattern, route);
  }

  /** A scanner must not fill the table. A 4xx adds no route, and a crowded table wants repeats. */
  #guessed(method: string, pattern: string, status: number): number {
    const name = nameOf(method, pattern);
    const route = this.server.openRoute(name, isRefusal(status) ? 0 : ROOM.guessed);
    if (route !== undefined) return route;
    if (isRefusal(status)) return this.#unrouted;
    if (this.#countSighting(name) < REPEATS) return this.#other;
    return this.server.openRoute(name, ROOM.repeated) ?? this.#other;
  }

  #countSighting(name: string): number {
    if (this.#sightings.size >= REMEMBERED / 4) this.#sightings.clear();
    const count = (this.#sightings.get(name) ?? 0) + 1;
    this.#sightings.set(name, count);
    return count;
  }
}
