import { loadLate } from '../../common/load-late';
import { log } from '../../common/log';
import type { RequestSettings } from '../../common/settings';
import { native, type Notice, type Server, type ServerOptions, type Violation } from '../../addon';
import { AfterCallbacks } from '../reply/after-callbacks';
import { Exchange, type ExchangeOwner } from '../exchange';
import { AbortError, plainReply } from '../reply/failures';
import type { Handler } from '../handler';
import { late, loadLateModules } from '../late-modules';
import { restateClient } from '../params/forwarded';
import { buildList, buildParams, namesSite, type Params } from '../params/params';
import { applyPathRule, PATH_PARAMS } from '../params/paths';
import { LazyRequestContext } from '../request-context';
import { followRouting, lostParamsError } from '../params/routing';
import { paramShapes, rawHeaderShapes, type Shapes } from '../params/shapes';
import type { Head } from '../reply/head';
import { OpenConnections } from './connections';
import { stickyCookie } from './sticky-cookie';
import { UpgradedSockets } from './upgraded-sockets';
import { explain, ViolationLog } from './violations';

export interface RequestServerOptions {
  transport: Omit<ServerOptions, 'onRequest' | 'onNotice' | 'onClosed' | 'rawHeaders'>;
  settings: RequestSettings;
  handler: Handler;
  /** The loader adds these to every request's `env`. */
  entries: Record<string, unknown>;
  /** This is in milliseconds, and 0 turns it off. */
  requestTimeout: number;
  /** The app has asked for this process to be replaced. */
  onRetire(): void;
}

const { details: DETAIL, roles: ROLES } = native.serverConstants;

const loadProxyRules = loadLate<typeof import('../params/trust-proxy')>('--trust-proxy', () =>
  require('../params/trust-proxy'),
);

const proxyRuleFor = ({ trustProxy }: RequestSettings) =>
  trustProxy.length > 0 ? loadProxyRules().createProxyRule(trustProxy) : undefined;

/** Makes exchanges of what the addon's server reports, and gives them to a handler. */
export class RequestServer implements ExchangeOwner {
  readonly server: Server;
  readonly settings: RequestSettings;
  readonly after: AfterCallbacks;
  readonly connections: OpenConnections;
  /** Resolves after `leave`, once every request and `after` callback has ended. */
  readonly answered: Promise<void>;
  /** Resolves once every upgraded socket has ended too. */
  readonly done: Promise<void>;
  /** This is called straight after the addon has ended each job. */
  onEnded: ((exchange: Exchange) => void) | undefined;

  readonly #options: RequestServerOptions;
  readonly #entries: Record<string, unknown> | undefined;
  readonly #paramShapes: Shapes<Params>;
  readonly #rawHeaderShapes = rawHeaderShapes();
  readonly #proxyRule: ((params: Params) => string | undefined) | undefined;
  readonly #violations: ViolationLog;
  readonly #exchanges: (Exchange | undefined)[] = [];
  readonly #listenerFds: number[];
  readonly #upgraded: UpgradedSockets;
  #open = 0;
  #stopped = false;
  #resolveAnswered = (): void => {};

  constructor(options: RequestServerOptions) {
    this.#options = options;
    this.settings = options.settings;
    this.#listenerFds = [...options.transport.listenerFds, ...options.transport.httpFds];
    const { segment, slot } = options.transport;
    this.#upgraded = new UpgradedSockets((count) => segment.setUpgraded(slot, count));
    const entryNames = Object.keys(options.entries);
    this.#entries = entryNames.length > 0 ? options.entries : undefined;
    this.#paramShapes = paramShapes([...PATH_PARAMS, ...entryNames, 'blade']);
    this.#proxyRule = proxyRuleFor(options.settings);
    this.#violations = new ViolationLog(options.transport.limits);
    this.answered = new Promise((resolve) => (this.#resolveAnswered = resolve));
    this.done = this.answered.then(() => this.#upgraded.whenNone());
    const server = native.createServer({
      ...options.transport,
      rawHeaders: options.handler.wantsRawHeaders ?? false,
      onRequest: (job, params, connection, raw) => this.#onRequest(job, params, connection, raw),
      onNotice: (...notice) => this.#onNotice(...notice),
      onClosed: (...closed) => this.connections.noticeClosed(...closed),
    });
    // V8 keeps the addon's object as a hash table, but gives a prototype fixed places for its members.
    this.server = Object.create(server) as Server;
    this.connections = new OpenConnections(
      this.server.connections,
      this.#upgraded,
      options.transport.limits,
      this.#exchanges,
    );
    options.handler.attach?.(this.connections);
    this.after = new AfterCallbacks(this.server);
    process.prependListener('exit', this.#onExit);
  }

  /** `retire` gives the connections to the other workers; `stop` closes them. */
  leave(how: 'retire' | 'stop'): void {
    if (this.#stopped) return;
    // The listeners are closed once the server has begun to leave.
    const listeners = this.#listenerFds.splice(0);
    if (how === 'retire') {
      if (!this.isIdle) loadLateModules();
      return this.server.retire();
    }
    this.server.stop(
      listeners.reduce((sum, fd) => sum + (native.listenQueue(fd)?.waiting ?? 0), 0),
    );
  }

  /** Gives the connections to the other workers, until `resume`. */
  standBy(): void {
    if (!this.#stopped) this.server.standBy();
  }

  resume(): void {
    if (!this.#stopped) this.server.resume();
  }

  /** Ends the event streams now, and closes the upgraded sockets within `milliseconds`. */
  endStreams(milliseconds: number): void {
    for (const exchange of this.#exchanges) exchange?.reply.endIfEventStream();
    this.#upgraded.closeAll(milliseconds);
  }

  /** Breaks each reply that has begun and has no stated length. */
  cutStreams(): void {
    for (const exchange of this.#exchanges) {
      if (!exchange?.reply.isEndless) continue;
      log.warn(
        'a streamed reply was cut, as the next copy of the app waits for this one',
        exchange.describe(),
      );
      exchange.reply.destroy();
    }
  }

  release(job: number): void {
    const exchange = this.#exchanges[job];
    this.#exchanges[job] = undefined;
    if (!exchange) return;
    this.#open--;
    this.onEnded?.(exchange);
  }

  get isIdle(): boolean {
    return this.#open === 0;
  }

  retire(): void {
    this.#options.onRetire();
  }

  /** A printed site would send an unanswered GET to another pool, though it may have killed us. */
  readonly #onExit = (): void => {
    for (const exchange of this.#exchanges) {
      if (exchange?.env.BLADEFCGI_FORWARDED === undefined) continue;
      const { reply } = exchange;
      if (!reply.closed && !reply.headSent) reply.respond(...plainReply(502));
    }
    this.server.evacuate();
  };

  #close(): void {
    // The close is deferred, because a call from the addon may still be on the stack.
    setImmediate(() => {
      process.off('exit', this.#onExit);
      this.server.close();
      this.#resolveAnswered();
    });
  }

  #onRequest(job: number, text: string, connection: number, sent: string | undefined): void {
    const { details } = this.server;
    const compiled = this.#paramShapes.find(text, details);
    const params = compiled?.build(text, details) ?? buildParams(text);
    // Caddy spells an unknown length as -1, whereas CGI uses the empty string.
    if (params.CONTENT_LENGTH === '-1') params.CONTENT_LENGTH = '';
    const isPlain = details[DETAIL.plain] === 1;
    const isHttp = details[DETAIL.http] === 1;
    // A chunked body may have trailers even if it is empty.
    const bodyless =
      details[DETAIL.bodyless] === 1 && !(isHttp && params.HTTP_TRANSFER_ENCODING !== undefined);
    let refusal = isPlain ? undefined : lostParamsError(params);
    // Whatever removes a header, as routing and the site's header do, voids the shape.
    let headerShape = isPlain && !isHttp ? compiled?.headers : undefined;
    let raw: string[] | undefined;
    if (sent !== undefined) {
      const compiledRaw = this.#rawHeaderShapes.find(sent, details);
      raw = compiledRaw?.build(sent, details) ?? buildList(sent);
      headerShape = compiledRaw?.headers;
    }
    if (isHttp && namesSite(params)) {
      try {
        const site = late.siteHeader();
        ({ text, raw, refusal } = site.applySite(params, text, raw, this.settings.siteKey));
      } catch (error) {
        refusal = error as Error;
      }
      headerShape = undefined;
    }
    if (!isPlain) followRouting(params, bodyless, this.settings.pathSource === 'uri');
    const prefix = this.#proxyRule?.(params);
    if (params.BLADEFCGI_FORWARDED !== undefined) raw = restateClient(params, prefix, raw);
    const url = applyPathRule(params, this.settings, isHttp);
    if (prefix) params.SCRIPT_NAME = prefix + params.SCRIPT_NAME;
    if (this.#entries) Object.assign(params, this.#entries);

    const role = ROLES[details[DETAIL.role] ?? 0] ?? 'responder';
    if (role !== 'responder') params.FCGI_ROLE = role.toUpperCase();
    const exchange = new Exchange(
      this,
      job,
      connection,
      text,
      params,
      url,
      role,
      bodyless,
      isHttp,
      details[DETAIL.last] === 1,
      raw,
      headerShape,
    );
    exchange.env.blade = new LazyRequestContext(exchange);
    if (!bodyless && details[DETAIL.bodyArrived] === 1) exchange.input.noticeArrival();
    this.#exchanges[job] = exchange;
    this.#open++;
    if (refusal) return exchange.reply.fail(refusal);
    const { handler, requestTimeout, transport } = this.#options;
    if (transport.sticky?.by === 'cookie' || (isHttp && this.settings.sendfile)) {
      exchange.reply.beforeHead = (head) => this.#beforeHead(exchange, head);
    }
    if (requestTimeout > 0) exchange.reply.limitTime(requestTimeout);
    try {
      handler.handle(exchange);
    } catch (error) {
      exchange.reply.fail(error);
    }
  }

  /** Returns false if the reply has been taken out of the app's hands. */
  #beforeHead(exchange: Exchange, head: Head): boolean {
    const { sendfile } = this.settings;
    if (exchange.isHttp && sendfile && head.has(sendfile)) {
      const open = async () => late.httpFile().openNamedFile(exchange, head, sendfile);
      exchange.reply.reserve(open());
      return false;
    }
    const { sticky } = this.#options.transport;
    const cookie = sticky?.by === 'cookie' && stickyCookie(exchange, sticky.seat);
    if (cookie) head.add('Set-Cookie', cookie);
    return true;
  }

  #onNotice(
    notice: Notice,
    job: number,
    cause: Violation | '',
    number: number,
    bytes: string,
  ): void {
    const exchange = this.#exchanges[job];
    if (notice === 'input') exchange?.usedInput?.pull();
    else if (notice === 'bodyArrived') exchange?.input.noticeArrival();
    else if (notice === 'drain') exchange?.reply.noticeDrain();
    else if (notice === 'abort') exchange?.reply.noticeAbort(this.#abortReason(cause), number);
    else if (notice === 'violation' && cause) this.#violations.report(cause, number);
    else if (notice === 'sent') this.after.noticeSent(number);
    else if (notice === 'stopped') {
      this.#stopped = true;
      this.after.finish(() => this.#close());
    } else if (notice !== 'violation') this.connections.notice(notice, number, cause, bytes);
  }

  #abortReason(cause: Violation | ''): Error {
    const { limits } = this.#options.transport;
    return new AbortError(cause ? `the server ${explain(cause, limits)}` : 'the client left');
  }
}
