import { Readable } from 'node:stream';
import type { Connection, Receiver } from './connection';
import {
  RecordType,
  encodeParams,
  encodeRecord,
  encodeStream,
  toBytes,
  type FastCgiRecord,
  type Param,
} from './records';
import { HeadReader, type ReplyHead } from './reply-head';

type Chunk = string | Uint8Array;
export type Body = Chunk | Iterable<Chunk> | AsyncIterable<Chunk>;

export interface SendOptions {
  /** This is sent as FCGI_STDIN, and is read no faster than the server takes it. */
  body?: Body | null | undefined;
  role?: 'responder' | 'authorizer' | 'filter' | undefined;
  /** This is sent as FCGI_DATA, in the Filter role. */
  data?: Body | null | undefined;
  /** Aborts the request, before or after the head of the reply. */
  signal?: AbortSignal | undefined;
  /** Receives FCGI_STDERR, which is otherwise dropped. */
  onStderr?: ((chunk: Buffer) => void) | undefined;
}

export interface Reply extends ReplyHead {
  /** Read it to its end, or destroy it to abort. It fails if the reply is cut short. */
  body: Readable;
  /** This holds the application's exit status, once the body has ended. */
  appStatus: number | undefined;
}

const ID = 1;
const ROLES = { responder: 1, authorizer: 2, filter: 3 };
const REFUSALS = [undefined, 'FCGI_CANT_MPX_CONN', 'FCGI_OVERLOADED', 'FCGI_UNKNOWN_ROLE'];

/** Encodes the records that open a request. A bad role or param throws before anything is sent. */
export function encodeOpening(
  params: readonly Param[],
  { role = 'responder' }: SendOptions,
  keepAlive: boolean,
): Buffer {
  if (!Object.hasOwn(ROLES, role)) throw new TypeError(`unknown role: ${role}`);
  const begin = Buffer.from([0, ROLES[role], keepAlive ? 1 : 0, 0, 0, 0, 0, 0]);
  const opening = encodeRecord(RecordType.beginRequest, ID, begin);
  return Buffer.concat([opening, ...encodeParams(ID, params)]);
}

interface CallPlan {
  opening: Buffer;
  isHead: boolean;
  options: SendOptions;
  resolve(reply: Reply): void;
  reject(error: unknown): void;
  /** Both directions ended cleanly, so the connection can carry another request. */
  release(): void;
}

/** Sends one request and reads its reply. */
export class Call implements Receiver {
  readonly #headReader = new HeadReader();
  #reply: Reply | undefined;
  #received = 0;
  #sentAll = false;
  #over = false;

  constructor(
    private readonly connection: Connection,
    private readonly plan: CallPlan,
  ) {}

  start(): void {
    this.connection.attach(this);
    this.plan.options.signal?.addEventListener('abort', this.#onSignal);
    this.#upload().catch((error: Error) => this.#abort(error));
  }

  record({ type, id, content }: FastCgiRecord): void {
    if (id !== ID) return;
    if (type === RecordType.stdout) this.#onStdout(content);
    else if (type === RecordType.endRequest) this.#onEnd(content);
    else if (type === RecordType.stderr && content.length > 0) {
      this.plan.options.onStderr?.(content);
    }
  }

  fail(error: Error): void {
    this.#finish();
    if (this.#reply) this.#reply.body.destroy(error);
    else this.plan.reject(error);
  }

  async #upload(): Promise<void> {
    const { body, data, role } = this.plan.options;
    const streams: [type: number, source: SendOptions['body']][] = [[RecordType.stdin, body]];
    if (role === 'filter') streams.push([RecordType.data, data]);

    // A request with no body leaves in one write.
    let held = [this.plan.opening];
    for (const [type, source] of streams) {
      if (source !== undefined && source !== null) {
        void this.connection.write(Buffer.concat(held));
        held = [];
        await this.#uploadStream(type, source);
        if (this.#over) return;
      }
      held.push(encodeRecord(type, ID));
    }
    void this.connection.write(Buffer.concat(held));
    this.#sentAll = true;
  }

  async #uploadStream(type: number, source: Body): Promise<void> {
    const chunks = typeof source === 'string' || source instanceof Uint8Array ? [source] : source;
    for await (const chunk of chunks) {
      for (const record of encodeStream(type, ID, toBytes(chunk))) {
        if (!this.#over) await this.connection.write(record);
      }
      if (this.#over) return;
    }
  }

  #onStdout(content: Buffer): void {
    if (!this.#reply) {
      const parsed = this.#headReader.read(content);
      if (!parsed) return;
      this.#reply = { ...parsed.head, body: this.#createBody(), appStatus: undefined };
      this.plan.resolve(this.#reply);
      content = parsed.rest;
    }
    this.#received += content.length;
    if (content.length > 0 && !this.#reply.body.push(content)) this.connection.pause();
  }

  #createBody(): Readable {
    const body = new Readable({
      read: () => {
        if (!this.#over) this.connection.resume();
      },
      destroy: (error, callback) => {
        this.#abort(error ?? undefined);
        callback(error);
      },
    });
    // The reply may break before its reader has had a turn; the reader still sees the error.
    return body.on('error', () => {});
  }

  #onEnd(content: Buffer): void {
    if (content.length < 5) throw new Error('the server sent a short FCGI_END_REQUEST');
    const protocolStatus = content.readUInt8(4);
    if (protocolStatus !== 0) {
      const code = REFUSALS[protocolStatus] ?? `status ${protocolStatus}`;
      throw Object.assign(new Error(`the server refused the request: ${code}`), { code });
    }
    const reply = this.#reply;
    if (!reply) throw new Error('the server ended the request without a reply head');
    const bodyless = this.plan.isHead || reply.status === 204 || reply.status === 304;
    const promised = Number(reply.headers['content-length']);
    if (!bodyless && this.#received < promised) {
      throw new Error(`the reply ended after ${this.#received} of its ${promised} bytes`);
    }

    this.#finish();
    this.connection.detach();
    if (this.#sentAll) this.plan.release();
    else this.connection.destroy();
    reply.appStatus = content.readUInt32BE(0);
    reply.body.push(null);
  }

  readonly #onSignal = (): void => this.#abort(this.plan.options.signal?.reason);

  // Many servers ignore FCGI_ABORT_REQUEST, but all of them notice the close that follows it.
  #abort(error: Error | undefined): void {
    if (this.#over) return;
    void this.connection.write(encodeRecord(RecordType.abortRequest, ID));
    this.connection.destroy(error);
  }

  #finish(): void {
    this.#over = true;
    const { signal, body, data } = this.plan.options;
    signal?.removeEventListener('abort', this.#onSignal);
    if (this.#sentAll) return;
    for (const source of [body, data]) if (source instanceof Readable) source.destroy();
  }
}
