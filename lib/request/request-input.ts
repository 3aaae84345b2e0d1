import type { Server } from '../addon';
import { InputFlow, type InputSink, replyEndedFirst } from './input-flow';

/** The input usually ends with the reply, so it needs to know this much of the reply's state. */
interface ReplyState {
  readonly closed: boolean;
  readonly takesInput: boolean;
  readonly released: boolean;
  readonly abortReason: Error | undefined;
}

/** Holds one request's body, and a Filter's data. Each has at most one consumer. */
export class RequestInput {
  /** The body's consumer has been given this much. */
  bytesRead = 0;
  #body: InputFlow | undefined;
  #data: InputFlow | undefined;
  /** This holds the rest of a whole body whose request is lost. */
  #left: Buffer[] | undefined;
  #arrived = false;
  #onArrival: (() => void) | undefined;

  constructor(
    private readonly server: Server,
    private readonly job: number,
    private readonly bodyless: boolean,
    private readonly reply: ReplyState,
  ) {}

  /** There is a body, and nobody has begun to read it. */
  get hasUnclaimedBody(): boolean {
    return !this.bodyless && !this.#body;
  }

  get hasArrived(): boolean {
    return this.#arrived;
  }

  /** The request is lost, but its body can still be read to its end. */
  get isKeptWhole(): boolean {
    return this.#left !== undefined;
  }

  /** Calls back, perhaps at once, when the whole body is here. It takes nothing from the body. */
  whenArrived(callback: () => void): void {
    if (this.#arrived) callback();
    else this.#onArrival = callback;
  }

  noticeArrival(): void {
    this.#arrived = true;
    this.#onArrival?.();
  }

  /** The sink may be called at once. */
  readBody(sink: InputSink): void {
    if (this.bodyless) return sink.end();
    if (this.#body) throw new Error('the request body is already being read');
    this.#body = new InputFlow(() => this.#readBody(), sink);
    if (this.#left) this.#body.pull();
    else this.#begin(this.#body);
  }

  resumeBody(): void {
    if (this.#left || this.reply.takesInput) this.#body?.resume();
  }

  readData(sink: InputSink): void {
    this.#begin((this.#data = new InputFlow(() => this.server.read(this.job, true), sink)));
  }

  resumeData(): void {
    if (!this.reply.closed) this.#data?.resume();
  }

  /** Discards a body that nobody will read, as a web server may send it all before it reads. */
  ignore(): void {
    if (this.bodyless || this.reply.released || (this.#body && this.reply.takesInput)) return;
    this.server.discardInput(this.job);
  }

  /** Passes newly arrived input on to the consumers. */
  pull(): void {
    this.#body?.pull();
    this.#data?.pull();
  }

  /** The reply is about to end, so the consumers get what has arrived and no more. */
  cutOff(): void {
    this.#body?.cutOff();
    this.#data?.cutOff();
  }

  /** The request is lost, and its job is about to end. A body that has all arrived stays readable. */
  keepWholeBody(): void {
    const rest = this.#left ? false : this.server.read(this.job, false);
    if (rest === false) return;
    this.#left = rest === true ? [] : [rest];
    if (!this.#arrived) this.noticeArrival();
  }

  fail(reason: Error): void {
    if (this.#left) this.#body?.pull();
    else this.#body?.fail(reason);
    this.#data?.fail(reason);
  }

  #readBody(): Buffer | boolean {
    const result = this.#left ? (this.#left.pop() ?? true) : this.server.read(this.job, false);
    if (typeof result !== 'boolean') this.bytesRead += result.length;
    return result;
  }

  #begin(flow: InputFlow): void {
    if (!this.reply.takesInput) flow.fail(this.reply.abortReason ?? replyEndedFirst());
    else flow.pull();
  }
}
