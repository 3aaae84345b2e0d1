import { log, type LogFields } from '../common/log';
import type { RequestSettings } from '../common/settings';
import type { Role, Server } from '../addon';
import type { AfterCallback, AfterCallbacks } from './after-callbacks';
import { AbortError, isAbort, logFailure, plainReply, statusOf } from './failures';
import type { Head } from './reply/head';
import { type InputSink, replyEndedFirst } from './input';
import { type InputName, InputStreams } from './input-streams';
import { type Chunk, forAddon, Output } from './reply/output';
import { findParam, type Params, parsePairs } from './params/params';
import type { RequestContext } from './request-context';

export type { Chunk, InputSink };
export type ExchangeEnv = Record<string, unknown> & { blade: RequestContext };

/** What the exchanges of one server share. */
export interface ExchangeHost {
  readonly server: Server;
  readonly settings: RequestSettings;
  readonly after: AfterCallbacks;
  /** The addon has forgotten this ticket. */
  release(ticket: number): void;
  retire(): void;
}

/** How long a handler whose client has left keeps its place, if it never answers. */
const ABANDONED_AFTER = 60_000;

/** One request and its reply. Every interface is an adapter over this. */
export class Exchange {
  /** The CGI params after the path and proxy rules, the loader's entries, and `blade`. */
  readonly env: ExchangeEnv;
  /** 0 until the head is sent. */
  status = 0;

  readonly #host: ExchangeHost;
  readonly #ticket: number;
  readonly #params: string;
  #pairs: [string, string][] | undefined;
  /** `ending`: the app is done, and the socket is not. */
  #state: 'open' | 'ending' | 'released' = 'open';
  #abortReason: Error | undefined;
  #wholeBodyBytes = 0;
  #bodyWanted = true;
  #flushScheduled = false;
  #timer: NodeJS.Timeout | undefined;
  #inputs: InputStreams | undefined;
  #output: Output | undefined;
  #onAbort: ((reason: Error) => void)[] | undefined;
  #after: AfterCallback[] | undefined;

  constructor(
    host: ExchangeHost,
    ticket: number,
    params: string,
    env: Params,
    /** The path below the mount, undecoded, with the query. */
    readonly url: string,
    readonly role: Role,
    /** The body has ended and was empty, which nearly every GET shows at once. */
    readonly bodyless: boolean,
    /** These two are the addon's name for the connection, which outlasts the ticket. */
    readonly connectionHigh: number,
    readonly connectionLow: number,
  ) {
    this.#host = host;
    this.#ticket = ticket;
    this.#params = params;
    this.env = env as unknown as ExchangeEnv;
  }

  get settings(): RequestSettings {
    return this.#host.settings;
  }

  get headSent(): boolean {
    return this.status !== 0;
  }

  /** Ended, failed, timed out or left by the client. Output is then dropped. */
  get closed(): boolean {
    return this.#state !== 'open' || this.#abortReason !== undefined;
  }

  /** The reply is out, or the request is otherwise over. */
  get released(): boolean {
    return this.#state === 'released';
  }

  /** Of the body. */
  get bytesSent(): number {
    return this.#wholeBodyBytes + (this.#output?.bytesSent ?? 0);
  }

  get pairs(): [string, string][] {
    return (this.#pairs ??= parsePairs(this.#params));
  }

  /** As sent; the last, if it is repeated. */
  param(name: string): string | undefined {
    return findParam(this.#params, name);
  }

  /** Names the request in a log line. The query may hold secrets. */
  describe(): LogFields {
    const { REQUEST_METHOD, SCRIPT_NAME } = this.env as Params;
    return { method: REQUEST_METHOD, path: `${SCRIPT_NAME}${this.url.split('?', 1)[0]}` };
  }

  /** The body has one consumer. The sink may be called at once. */
  readInput(sink: InputSink): void {
    if (this.bodyless) return sink.end();
    if (this.#inputs?.body) throw new Error('the request body is already being read');
    this.#open('body', sink);
  }

  resumeInput(): void {
    if (!this.closed) this.#inputs?.body?.resume();
  }

  /** Nobody will read the body, and a web server may send all of it before it reads the reply. */
  ignoreInput(): void {
    if (this.bodyless || this.#state === 'released' || (this.#inputs?.body && !this.closed)) return;
    this.#host.server.discardInput(this.#ticket);
  }

  readData(sink: InputSink): void {
    // DATA comes behind STDIN, which must not stand in its way unread.
    if (!this.#inputs?.body && !this.bodyless) this.env.blade.body();
    this.#open('data', sink);
  }

  resumeData(): void {
    if (!this.closed) this.#inputs?.data?.resume();
  }

  /** A whole reply, with its Content-Length. */
  respond(head: Head, body: Chunk): void {
    if (this.closed) return this.end();
    this.#inputs?.settle();
    const chunk = forAddon(body);
    let answer: number;
    try {
      answer = this.#host.server.respond(this.#ticket, head.status, head.fields, head.count, chunk);
    } catch (error) {
      return this.fail(error);
    }
    this.status = head.status;
    if (answer >= 0) {
      this.#wholeBodyBytes = answer;
      this.#release();
    } else {
      this.#stream().keep(chunk, answer);
      this.#state = 'ending';
      this.ignoreInput();
    }
  }

  /** Starts a streamed reply. False means that no body is wanted; writes are then dropped. */
  start(head: Head, length = -1): boolean {
    if (this.closed) return false;
    const { status, fields, count } = head;
    try {
      this.#bodyWanted = this.#host.server.writeHead(this.#ticket, status, fields, count, length);
    } catch (error) {
      this.fail(error);
      return false;
    }
    this.status = status;
    this.#flushSoon();
    return this.#bodyWanted;
  }

  /** Sent by the end of the tick. False means wait for `whenDrained`. Strings are UTF-8. */
  write(chunk: Chunk): boolean {
    if (this.closed || !this.#bodyWanted) return true;
    const output = this.#stream();
    try {
      output.write(chunk);
    } catch (error) {
      this.fail(error);
    }
    this.#flushSoon();
    return output.drained;
  }

  writeErrors(bytes: Uint8Array, done: () => void): void {
    if (this.closed) return void process.stderr.write(bytes, () => done());
    const output = this.#stream();
    output.writeErrors(bytes);
    if (output.drained) done();
    else output.whenDrained(done);
  }

  /** Calls back once all that was written has been taken, or never will be. */
  whenDrained(callback: () => void): void {
    if (this.#output?.drained === false) this.#output.whenDrained(callback);
    // A writer that ignores an abort must still let the event loop turn.
    else if (this.closed) setImmediate(callback);
    else process.nextTick(callback);
  }

  end(): void {
    if (this.#state !== 'open') return;
    if (this.#abortReason) return this.destroy();
    this.#inputs?.settle();
    this.#state = 'ending';
    if (this.#output?.drained === false) this.ignoreInput();
    else this.#finish();
  }

  /** A logged 500 or the error's own status; once the head is out, a visibly broken reply. */
  fail(error: unknown): void {
    const answerable = !this.closed && !this.headSent;
    const status = answerable ? statusOf(error) : undefined;
    if (status === undefined && !(this.#abortReason && isAbort(error))) {
      logFailure('request failed', this.describe(), error);
    }
    if (answerable) this.respond(...(status ? plainReply(status, error) : plainReply(500)));
    else if (this.#state === 'open') this.destroy();
  }

  /** Gives up with no log line: breaks the reply if there is still a client. */
  destroy(): void {
    if (this.#state === 'released') return;
    this.#host.server.abandon(this.#ticket);
    this.#release();
    this.#abort(new AbortError('the reply was cut short'));
  }

  /**
   * The client left, or a limit, time-out or failure ended the reply. After the first, the request
   * keeps its place under `--concurrency` until the app ends it.
   */
  onAbort(callback: (reason: Error) => void): void {
    if (this.#abortReason) callback(this.#abortReason);
    else (this.#onAbort ??= []).push(callback);
  }

  /**
   * Calls back once the reply has left, or the request is otherwise over. Without `hurry`, a reply
   * that only waits for its batch counts as having left.
   */
  after(run: () => unknown, hurry = false): void {
    if (this.#state === 'released') this.#host.after.add(this, { run, hurry });
    else (this.#after ??= []).push({ run, hurry });
  }

  retire(): void {
    this.#host.retire();
  }

  /** Answers 504 unless the head is sent in time. */
  limitTime(milliseconds: number): void {
    this.#timer = setTimeout(() => {
      if (this.#abortReason) return this.destroy();
      if (this.headSent) return;
      log.warn(`no response within --request-timeout (${milliseconds} ms)`, this.describe());
      this.respond(...plainReply(504));
      this.#abort(new AbortError('the request timed out'));
    }, milliseconds);
  }

  noticeInput(): void {
    this.#inputs?.pull();
  }

  noticeDrain(): void {
    const output = this.#stream();
    try {
      if (!output.resume()) return;
    } catch (error) {
      this.#state = 'open';
      return this.fail(error);
    }
    if (this.#state === 'ending') return this.#finish();
    this.#flushSoon();
    for (const waiter of output.takeWaiters()) waiter();
  }

  noticeAbort(reason: Error, status: number): void {
    const wasAnswering = this.headSent;
    this.status = status;
    this.#timer ??= setTimeout(() => this.destroy(), ABANDONED_AFTER).unref();
    this.#abort(reason);
    // With the head out, the handler has had its say, and only its body was still to come.
    if (wasAnswering) this.destroy();
  }

  #open(name: InputName, sink: InputSink): void {
    const failure = this.closed ? (this.#abortReason ?? replyEndedFirst()) : undefined;
    (this.#inputs ??= new InputStreams(this.#host.server, this.#ticket)).open(name, sink, failure);
  }

  #stream(): Output {
    return (this.#output ??= new Output(this.#host.server, this.#ticket));
  }

  #flushSoon(): void {
    if (this.#flushScheduled) return;
    this.#flushScheduled = true;
    process.nextTick(() => {
      this.#flushScheduled = false;
      if (this.#state !== 'released') this.#host.server.flush(this.#ticket);
    });
  }

  #finish(): void {
    try {
      this.#host.server.end(this.#ticket, '');
    } catch (error) {
      this.#state = 'open';
      return this.fail(error);
    }
    this.#release();
  }

  #abort(reason: Error): void {
    if (this.#abortReason) return;
    this.#abortReason = reason;
    this.#dropOutput();
    for (const callback of this.#onAbort?.splice(0) ?? []) callback(reason);
    this.#inputs?.fail(reason);
  }

  #dropOutput(): void {
    this.#output?.drop();
    for (const waiter of this.#output?.takeWaiters() ?? []) process.nextTick(waiter);
  }

  #release(): void {
    this.#state = 'released';
    if (this.#timer) clearTimeout(this.#timer);
    if (this.#output) this.#dropOutput();
    if (this.#after) for (const callback of this.#after) this.#host.after.add(this, callback);
    this.#host.release(this.#ticket);
  }
}
