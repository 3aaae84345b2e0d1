import type { Role } from '../addon';
import type { LogFields } from '../common/log';
import type { RequestSettings } from '../common/settings';
import { findParam, type Params, parsePairs } from './params/params';
import { Reply, type ReplyOwner } from './reply/reply';
import type { RequestContext } from './request-context';
import { RequestInput } from './request-input';

export type { InputSink } from './input-flow';
export type { Chunk } from './reply/output';
export type ExchangeEnv = Record<string, unknown> & { blade: RequestContext };

/** The exchanges of one server share this owner. */
export interface ExchangeOwner extends ReplyOwner {
  readonly settings: RequestSettings;
  retire(): void;
}

/** An exchange is one request, with its input and its reply. Every interface adapts it. */
export class Exchange {
  /** This holds the params after the path and proxy rules, the loader's entries, and `blade`. */
  readonly env: ExchangeEnv;
  readonly reply: Reply;
  /** Most requests have no body, so this is undefined until `input` is first used. */
  usedInput: RequestInput | undefined = undefined;

  readonly #owner: ExchangeOwner;
  readonly #job: number;
  readonly #params: string;
  #pairs: [string, string][] | undefined;

  constructor(
    owner: ExchangeOwner,
    job: number,
    connection: number,
    params: string,
    env: Params,
    /** This is the path below the mount, undecoded, with the query. */
    readonly url: string,
    readonly role: Role,
    /** The body has ended and was empty, which nearly every GET shows at once. */
    readonly bodyless: boolean,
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
    return (this.#pairs ??= parsePairs(this.#params));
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
}
