import type { Exchange } from '../../../request/exchange';
import { percentEncode, printable } from '../../../log/escape';
import type { Server } from '../../../addon';
import { type ExpressRequest, mountOf } from './express-mount';
import { foldPath } from './fold-path';
import { patternOf } from './frameworks';

/** The pool has room for this many routes. A guessed one may not take the last of it. */
const ROOM = { named: 512, repeated: 384, guessed: 128 };
const METHOD = /^(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|QUERY)$/;
const REPEATS = 3;
const LONGEST_NAME = 160;
/** Clients choose the paths, so only this many are remembered. */
const REMEMBERED = 4096;

const isUnrouted = (status: number): boolean => status === 404 || status === 405 || status === 400;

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
    // A slice would keep all of the request's params alive.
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
    const query = url.indexOf('?');
    const path = query < 0 ? url : url.slice(0, query);
    const pattern = patternOf(request);
    if (pattern === undefined) {
      return this.#paths.get(method, path) ?? this.#guessed(method, path, '', reply.status);
    }
    const { route, baseUrl } = request as ExpressRequest;
    // On its way to an error handler, Express forgets the mount.
    if (!route || (!baseUrl && reply.status < 400)) return this.#named(method, String(pattern));
    const rest = pattern === '/' ? ' ' : ` ${String(pattern)}`;
    const known = baseUrl ? this.#paths.get(method, baseUrl + rest) : undefined;
    if (known !== undefined) return known;
    const mount = mountOf(request as ExpressRequest, path);
    if (mount === '') return this.#named(method, String(pattern));
    // A mount can still hold text that the client chose.
    const guessed = this.#guessed(method, mount, rest, reply.status);
    const isFinal = baseUrl && guessed !== this.#other && guessed !== this.#unrouted;
    return isFinal ? this.#paths.set(method, baseUrl + rest, guessed) : guessed;
  }

  #named(method: string, pattern: string): number {
    const known = this.#patterns.get(method, pattern);
    if (known !== undefined) return known;
    const route = this.server.openRoute(nameOf(method, pattern), ROOM.named) ?? this.#other;
    return this.#patterns.set(method, pattern, route);
  }

  /** A scanner asks for each path once, and mostly gets 404, so those earn no place. */
  #guessed(method: string, path: string, rest: string, status: number): number {
    const name = nameOf(method, percentEncode(foldPath(path)) + rest.slice(1));
    let route = this.server.openRoute(name, isUnrouted(status) ? 0 : ROOM.guessed);
    if (route === undefined && isUnrouted(status)) return this.#unrouted;
    if (route === undefined && this.#sight(name) >= REPEATS) {
      route = this.server.openRoute(name, ROOM.repeated) ?? this.#other;
    }
    return route === undefined ? this.#other : this.#paths.set(method, path + rest, route);
  }

  #sight(name: string): number {
    if (this.#sightings.size >= REMEMBERED / 4) this.#sightings.clear();
    const count = (this.#sightings.get(name) ?? 0) + 1;
    this.#sightings.set(name, count);
    return count;
  }
}
