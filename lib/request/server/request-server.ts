import type { RequestSettings } from '../../common/settings';
import { native, type Notice, type Server, type ServerOptions, type Violation } from '../../addon';
import { AfterCallbacks } from '../reply/after-callbacks';
import { Exchange, type ExchangeOwner } from '../exchange';
import { AbortError } from '../reply/failures';
import type { Handler } from '../handler';
import { type Params, ParamsBuilder } from '../params/params';
import { applyPathRule, PATH_PARAMS } from '../params/paths';
import { LazyRequestContext } from '../request-context';
import { followRouting, lostParamsError } from '../params/routing';
import { explain, ViolationLog } from './violations';

export interface RequestServerOptions {
  transport: Omit<ServerOptions, 'onRequest' | 'onNotice'>;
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

function proxyRuleFor({ trustProxy }: RequestSettings) {
  if (trustProxy.length === 0) return undefined;
  const {
    createProxyRule,
  }: typeof import('../params/trust-proxy') = require('../params/trust-proxy');
  return createProxyRule(trustProxy);
}

/** Makes exchanges of what the addon's server reports, and gives them to a handler. */
export class RequestServer implements ExchangeOwner {
  readonly server: Server;
  readonly settings: RequestSettings;
  readonly after: AfterCallbacks;
  /** Resolves after `leave`, once every request and `after` callback has ended. */
  readonly done: Promise<void>;

  readonly #options: RequestServerOptions;
  readonly #entries: Record<string, unknown> | undefined;
  readonly #builder: ParamsBuilder;
  readonly #proxyRule: ((params: Params) => string | undefined) | undefined;
  readonly #violations: ViolationLog;
  readonly #exchanges: (Exchange | undefined)[] = [];
  readonly #listenerFds: number[];
  #stopped = false;
  #resolveDone = (): void => {};

  constructor(options: RequestServerOptions) {
    this.#options = options;
    this.settings = options.settings;
    this.#listenerFds = [...options.transport.listenerFds];
    const entryNames = Object.keys(options.entries);
    this.#entries = entryNames.length > 0 ? options.entries : undefined;
    this.#builder = new ParamsBuilder([...PATH_PARAMS, ...entryNames, 'blade']);
    this.#proxyRule = proxyRuleFor(options.settings);
    this.#violations = new ViolationLog(options.transport.limits);
    this.done = new Promise((resolve) => (this.#resolveDone = resolve));
    this.server = native.createServer({
      ...options.transport,
      onRequest: (job, params, connection) => this.#onRequest(job, params, connection),
      onNotice: (...notice) => this.#onNotice(...notice),
    });
    this.after = new AfterCallbacks(this.server);
    process.prependListener('exit', this.server.evacuate);
  }

  /** `retire` gives the connections to the other workers; `stop` closes them. */
  leave(how: 'retire' | 'stop'): void {
    if (this.#stopped) return;
    // The listeners are closed once the server has begun to leave.
    const listeners = this.#listenerFds.splice(0);
    if (how === 'retire') return this.server.retire();
    this.server.stop(
      listeners.reduce((sum, fd) => sum + (native.listenQueue(fd)?.waiting ?? 0), 0),
    );
  }

  endEventStreams(): void {
    for (const exchange of this.#exchanges) exchange?.reply.endIfEventStream();
  }

  release(job: number): void {
    this.#exchanges[job] = undefined;
  }

  retire(): void {
    this.#options.onRetire();
  }

  #close(): void {
    // The close is deferred, because a call from the addon may still be on the stack.
    setImmediate(() => {
      process.off('exit', this.server.evacuate);
      this.server.close();
      this.#resolveDone();
    });
  }

  #onRequest(job: number, text: string, connection: number): void {
    const { details } = this.server;
    const params = this.#builder.build(text, details);
    // Caddy spells an unknown length as -1, whereas CGI uses the empty string.
    if (params.CONTENT_LENGTH === '-1') params.CONTENT_LENGTH = '';
    const bodyless = details[DETAIL.bodyless] === 1;
    const isPlain = details[DETAIL.plain] === 1;
    const lostParams = isPlain ? undefined : lostParamsError(params);
    if (!isPlain) followRouting(params, bodyless, this.settings.pathSource === 'uri');
    const prefix = this.#proxyRule?.(params);
    const url = applyPathRule(params, this.settings);
    if (prefix) params.SCRIPT_NAME = prefix + params.SCRIPT_NAME;
    if (this.#entries) Object.assign(params, this.#entries);

    const role = ROLES[details[DETAIL.role] ?? 0] ?? 'responder';
    if (role !== 'responder') params.FCGI_ROLE = role.toUpperCase();
    const exchange = new Exchange(this, job, connection, text, params, url, role, bodyless);
    exchange.env.blade = new LazyRequestContext(exchange);
    if (!bodyless && details[DETAIL.bodyArrived] === 1) exchange.input.noticeArrival();
    this.#exchanges[job] = exchange;
    if (lostParams) return exchange.reply.fail(lostParams);
    const { handler, requestTimeout } = this.#options;
    if (requestTimeout > 0) exchange.reply.limitTime(requestTimeout);
    try {
      handler.handle(exchange);
    } catch (error) {
      exchange.reply.fail(error);
    }
  }

  #onNotice(notice: Notice, job: number, cause: Violation | '', number: number): void {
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
    }
  }

  #abortReason(cause: Violation | ''): Error {
    const { limits } = this.#options.transport;
    return new AbortError(cause ? `the server ${explain(cause, limits)}` : 'the client left');
  }
}
