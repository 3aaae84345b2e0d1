import type { Server } from '../../addon';
import { EVENT_STREAM } from '../../common/http-text';
import { log, type LogFields } from '../../common/log';
import type { RequestInput } from '../request-input';
import type { AfterCallback, AfterCallbacks } from './after-callbacks';
import { AbortError, isAbort, logFailure, plainReply, statusOf } from './failures';
import type { Head } from './head';
import { type Chunk, type FileSpan, forAddon, Output } from './output';

/** The replies of one server share this owner. */
export interface ReplyOwner {
  readonly server: Server;
  readonly after: AfterCallbacks;
  /** The addon has forgotten this job. */
  release(job: number): void;
}

/** A reply needs only this much of the request that it answers. */
interface Request {
  readonly input: RequestInput;
  readonly usedInput: RequestInput | undefined;
  describe(): LogFields;
}

/** If its client has left, a silent handler counts against `--concurrency` for this long. */
const ABANDONED_AFTER = 60_000;

/** Sends the reply to one request. When the reply ends, so does the request, but see `keepInput`. */
export class Reply {
  /** This is 0 until the head is sent. */
  status = 0;
  /** This may change the head. It returns false if it has taken the reply over with `reserve`. */
  beforeHead: ((head: Head) => boolean) | undefined = undefined;
  /** This hears of an abort before any `onAbort` callback, and spares each request a closure. */
  listener: { noticeAbort(): void } | undefined = undefined;

  readonly #owner: ReplyOwner;
  readonly #job: number;
  readonly #connection: number;
  readonly #request: Request;
  /** While it is `ending`, the app is done and the socket is not. Once `answered`, only input is left. */
  #state: 'open' | 'reserved' | 'ending' | 'answered' | 'released' = 'open';
  #input: 'ends with reply' | 'kept' | 'dropped' = 'ends with reply';
  #abortReason: Error | undefined;
  /** This is the head's text, if the reply is streamed with no known length. */
  #streamedHead = '';
  #wholeBodyBytes = 0;
  #bodyWanted = true;
  #flushScheduled = false;
  #timer: NodeJS.Timeout | undefined;
  #output: Output | undefined;
  #onAbort: ((reason: Error) => void)[] | undefined;
  #after: AfterCallback[] | undefined;

  constructor(owner: ReplyOwner, job: number, connection: number, request: Request) {
    this.#owner = owner;
    this.#job = job;
    this.#connection = connection;
    this.#request = request;
  }

  get abortReason(): Error | undefined {
    return this.#abortReason;
  }

  get headSent(): boolean {
    return this.status !== 0;
  }

  /** Output is dropped once the reply has ended, failed or timed out, or the client has left. */
  get closed(): boolean {
    return this.#state !== 'open' || this.#abortReason !== undefined;
  }

  /** The addon may still be asked for the request's input. */
  get takesInput(): boolean {
    return !this.closed || (this.#input === 'kept' && !this.released && !this.#abortReason);
  }

  /** The addon has taken all that was written. */
  get drained(): boolean {
    return this.#output?.drained ?? true;
  }

  /** The reply is out, or the request is otherwise over. */
  get released(): boolean {
    return this.#state === 'released';
  }

  /** This counts the body alone. */
  get bytesSent(): number {
    return this.#wholeBodyBytes + (this.#output?.bytesSent ?? 0);
  }

  /** Sends a whole reply, with its Content-Length. */
  respond(head: Head, body: Chunk): void {
    if (this.closed) return this.end();
    if (this.beforeHead?.(head) === false) return;
    if (this.#input !== 'kept') this.#request.usedInput?.cutOff();
    const chunk = forAddon(body);
    let answer: number;
    try {
      answer = this.#owner.server.respond(this.#job, head.status, head.fields, head.count, chunk);
    } catch (error) {
      return this.fail(error);
    }
    this.status = head.status;
    if (answer >= 0) {
      this.#wholeBodyBytes = answer;
      this.#complete();
    } else {
      this.#stream().keep(chunk, answer);
      this.#state = 'ending';
      this.#request.input.ignore();
    }
  }

  /** Starts a streamed reply. False means that no body is wanted; writes are then dropped. */
  start(head: Head, length = -1): boolean {
    if (this.closed || this.beforeHead?.(head) === false) return false;
    const { status, fields, count } = head;
    try {
      this.#bodyWanted = this.#owner.server.writeHead(this.#job, status, fields, count, length);
    } catch (error) {
      this.fail(error);
      return false;
    }
    this.status = status;
    if (length < 0) this.#streamedHead = fields;
    this.#flushSoon();
    return this.#bodyWanted;
  }

  /** Sends a chunk by the end of the tick, strings as UTF-8. After false, use `whenDrained`. */
  write(chunk: Chunk | FileSpan): boolean {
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

  /** Sends a 1xx reply, if the protocol has them and the final reply has not begun. */
  inform({ status, fields, count }: Head): void {
    if (!this.closed) this.#owner.server.writeInterim(this.#job, status, fields, count);
  }

  /** Sets what follows a streamed body, if it is chunked. Call this before `end`. */
  setTrailers({ status, fields, count }: Head): void {
    if (!this.closed) this.#owner.server.setTrailers(this.#job, status, fields, count);
  }

  /** Drops all that the app does from now on, and answers with the function that `later` gives. */
  reserve(later: Promise<() => void>): void {
    this.#state = 'reserved';
    const resume = (answer: () => void): void => {
      if (this.#state === 'reserved') this.#state = 'open';
      answer();
    };
    later.then(resume).catch((error: unknown) => resume(() => this.fail(error)));
  }

  /** Lets the body be read after the reply has ended. The request then lasts until `dropInput`. */
  keepInput(): void {
    if (this.closed) return;
    this.#owner.server.keepInput(this.#job);
    this.#input = 'kept';
  }

  /** Gives the body's reader what has arrived, and no more. */
  dropInput(): void {
    if (this.#input !== 'kept' || !this.takesInput) return;
    this.#request.usedInput?.cutOff();
    this.#input = 'dropped';
    if (this.#state === 'answered') this.#complete();
    else this.#request.input.ignore();
  }

  /** Ends the request, now that the app has taken its socket from the addon. */
  giveUp(status: number): void {
    if (this.released) return;
    this.status ||= status;
    this.#request.usedInput?.keepWholeBody();
    this.#owner.server.abandon(this.#job);
    this.#release();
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
    if (this.#input !== 'kept') this.#request.usedInput?.cutOff();
    this.#state = 'ending';
    if (this.#output?.drained === false) this.#request.input.ignore();
    else this.#finish();
  }

  /** It has begun with no stated length, and so may never end. */
  get isEndless(): boolean {
    return !this.closed && this.#streamedHead !== '';
  }

  /** Ends an event stream as a whole reply, and tells the app as if the client had left. */
  endIfEventStream(): void {
    if (this.closed || !EVENT_STREAM.test(this.#streamedHead)) return;
    this.end();
    this.after(() => this.#abort(new AbortError('the worker is leaving')));
  }

  /** Answers with the error's own status or a logged 500, or breaks a reply that has begun. */
  fail(error: unknown): void {
    const answerable = !this.closed && !this.headSent;
    const status = answerable ? statusOf(error) : undefined;
    if (status === undefined && !(this.#abortReason && isAbort(error))) {
      logFailure('request failed', this.#request.describe(), error);
    }
    if (answerable) this.respond(...(status ? plainReply(status, error) : plainReply(500)));
    else if (this.#state === 'open') this.destroy();
  }

  /** Gives up with no log line: breaks the reply if there is still a client. */
  destroy(): void {
    if (this.#state === 'released') return;
    this.#owner.server.abandon(this.#job);
    this.#release();
    this.#abort(new AbortError('the reply was cut short'));
  }

  /**
   * Calls back if the client leaves, or a limit, time-out or failure ends the reply. A request
   * whose client left keeps its place under `--concurrency` until the app ends it.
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
    if (this.#state === 'released' || this.#state === 'answered')
      this.#owner.after.add(this.#request, this.#connection, { run, hurry });
    else (this.#after ??= []).push({ run, hurry });
  }

  /** Answers 504 unless the head is sent in time. */
  limitTime(milliseconds: number): void {
    this.#timer = setTimeout(() => {
      if (this.#abortReason) return this.destroy();
      if (this.headSent) return;
      log.warn(
        `no response within --request-timeout (${milliseconds} ms)`,
        this.#request.describe(),
      );
      this.respond(...plainReply(504));
      this.#abort(new AbortError('the request timed out'));
    }, milliseconds);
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
    this.#request.usedInput?.keepWholeBody();
    this.#abort(reason);
    // The handler has already answered and only the body remained, so the request can end now.
    if (wasAnswering) this.destroy();
  }

  #stream(): Output {
    return (this.#output ??= new Output(this.#owner.server, this.#job));
  }

  #flushSoon(): void {
    if (this.#flushScheduled) return;
    this.#flushScheduled = true;
    process.nextTick(() => {
      this.#flushScheduled = false;
      if (this.#state !== 'released') this.#owner.server.flush(this.#job);
    });
  }

  #finish(): void {
    try {
      this.#owner.server.end(this.#job, '');
    } catch (error) {
      this.#state = 'open';
      return this.fail(error);
    }
    this.#complete();
  }

  /** The addon has the whole reply. */
  #complete(): void {
    if (this.#input === 'kept') {
      this.#state = 'answered';
      return this.#startAfterCallbacks();
    }
    if (this.#input === 'dropped') this.#owner.server.abandon(this.#job);
    this.#release();
  }

  #startAfterCallbacks(): void {
    for (const callback of this.#after?.splice(0) ?? []) {
      this.#owner.after.add(this.#request, this.#connection, callback);
    }
  }

  #abort(reason: Error): void {
    if (this.#abortReason) return;
    this.#abortReason = reason;
    this.#dropOutput();
    this.listener?.noticeAbort();
    for (const callback of this.#onAbort?.splice(0) ?? []) callback(reason);
    this.#request.usedInput?.fail(reason);
  }

  #dropOutput(): void {
    this.#output?.drop();
    for (const waiter of this.#output?.takeWaiters() ?? []) process.nextTick(waiter);
  }

  #release(): void {
    this.#state = 'released';
    if (this.#timer) clearTimeout(this.#timer);
    if (this.#output) this.#dropOutput();
    if (this.#after) this.#startAfterCallbacks();
    this.#owner.release(this.#job);
  }
}
