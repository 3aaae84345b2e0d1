import type { Server } from '../addon';
import { InputFlow, type InputSink, replyEndedFirst } from './input-flow';

/** The input ends with the reply, so it needs to know this much of the reply's state. */
interface ReplyState {
  readonly closed: boolean;
  readonly released: boolean;
  readonly abortReason: Error | undefined;
}

/** Holds one request's body, and a Filter's data. Each has at most one consumer. */
export class RequestInput {
  #body: InputFlow | undefined;
  #data: InputFlow | undefined;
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
    this.#begin((this.#body = new InputFlow(this.server, this.job, false, sink)));
  }

  resumeBody(): void {
    if (!this.reply.closed) this.#body?.resume();
  }

  readData(sink: InputSink): void {
    this.#begin((this.#data = new InputFlow(this.server, this.job, true, sink)));
  }

  resumeData(): void {
    if (!this.reply.closed) this.#data?.resume();
  }

  /** Discards a body that nobody will read, as a web server may send it all before it reads. */
  ignore(): void {
    if (this.bodyless || this.reply.released || (this.#body && !this.reply.closed)) return;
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

  fail(reason: Error): void {
    this.#body?.fail(reason);
    this.#data?.fail(reason);
  }

  #begin(flow: InputFlow): void {
    if (this.reply.closed) flow.fail(this.reply.abortReason ?? replyEndedFirst());
    else flow.pull();
  }
}
