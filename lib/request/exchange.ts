import type { Role } from '../addon';
import type { LogFields } from '../common/log';
import type { RequestSettings } from '../common/settings';
import type { HeaderShape } from './params/headers';
import { buildList, findParam, type Params, parsePairs } from './params/params';
import { PATH_PARAMS } from './params/paths';
import { Reply, type ReplyOwner } from './reply/reply';
import type { RequestContext } from './request-context';
import { RequestInput } from './request-input';
import type { OpenConnections } from './server/connections';

export type { InputSink } from './input-flow';
export type { Chunk } from './reply/output';
export type ExchangeEnv = Record<string, unknown> & { blade: RequestContext };

/** The exchanges of one server share this owner. */
export interface ExchangeOwner extends ReplyOwner {
  readonly settings: RequestSettings;
  readonly connections: OpenConnections;
  retire(): void;
}

/** An exchange is one request, with its input and its reply. Every interface adapts it. */
export class Exchange {
  /** This holds the params after the path and proxy rules, the loader's entries, and `blade`. */
  readonly env: ExchangeEnv;
  readonly reply: Reply;
  /** Most requests have no body, so this is undefined until `input` is first used. */
  usedInput: RequestInput | undefined = undefined;

  /** This is the object that a `node` app is given. */
  request: object | undefined = undefined;

  readonly #owner: ExchangeOwner;
  readonly #job: number;
  readonly #params: string;
  #pairs: [string, string][] | undefined;

  constructor(
    owner: ExchangeOwner,
    job: number,
    /** This names the connection, which over FastCGI carries many clients' requests. */
    readonly connection: number,
    params: string,
    env: Params,
    /** This is the path below the mount, undecoded, with the query. */
    readonly url: string,
    readonly role: Role,
    /** The body has ended and was empty, which nearly every GET shows at once. */
    readonly bodyless: boolean,
    readonly isHttp: boolean,
    /** The HTTP connection ends with this request, whatever the reply says. */
    readonly isLast: boolean,
    /** This is `[name, value, ...]`, for an HTTP request to a handler that wants it. */
    readonly rawHeaders: string[] | undefined,
    readonly headerShape: HeaderShape | undefined,
  ) {
    this.#owner = owner;
    this.#job = job;
    this.#params = params;
    this.env = env as unknown as ExchangeEnv;
    this.reply = new Reply(owner, job, connection, this);
  }

  get input(): RequestInput {
    const { server } = this.#owner;
    return (this.usedInput ??= new RequestInput(server, this.#job, this.bodyless, this.reply));
  }

  get settings(): RequestSettings {
    return this.#owner.settings;
  }

  get pairs(): [string, string][] {
    return (this.#pairs ??= this.#listPairs());
  }

  /** This counts the params, and as much of the body as has been read. */
  get bytesRead(): number {
    return this.#params.length + (this.usedInput?.bytesRead ?? 0);
  }

  get connections(): OpenConnections {
    return this.#owner.connections;
  }

  /** The client asks to leave HTTP, so nothing that follows the request has been parsed. */
  get isUpgrade(): boolean {
    const { env } = this;
    return this.isHttp && (env.HTTP_UPGRADE !== undefined || env.REQUEST_METHOD === 'CONNECT');
  }

  /** Gives an HTTP request's trailers as `[name, value, ...]`, once its body has arrived. */
  trailers(): string[] {
    const mayHaveAny = this.isHttp && this.env.HTTP_TRANSFER_ENCODING !== undefined;
    if (!mayHaveAny || this.reply.released) return [];
    return buildList(this.#owner.server.trailers(this.#job));
  }

  /** Gives the param as it was sent, and the last one if it is repeated. */
  param(name: string): string | undefined {
    return findParam(this.#params, name);
  }

  /** Names the request in a log line. It leaves out the query, which may hold secrets. */
  describe(): LogFields {
    const { REQUEST_METHOD, SCRIPT_NAME } = this.env as Params;
    return { method: REQUEST_METHOD, path: `${SCRIPT_NAME}${this.url.split('?', 1)[0]}` };
  }

  retire(): void {
    this.#owner.retire();
  }

  /** Over HTTP the addon leaves the paths to the path rule, and the site's key is no param. */
  #listPairs(): [string, string][] {
    const pairs = parsePairs(this.#params);
    if (!this.isHttp) return pairs;
    const paths = PATH_PARAMS.map((name): [string, string] => [name, String(this.env[name])]);
    return [...pairs.filter(([name]) => name !== 'HTTP_BLADEFCGI_SITE'), ...paths];
  }
}
