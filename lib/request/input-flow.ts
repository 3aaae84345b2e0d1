export interface InputSink {
  /** Returning false pauses the flow until it is resumed. */
  data(chunk: Buffer): boolean;
  end(): void;
  /** The client left, the body broke a limit or its CONTENT_LENGTH, or the reply ended first. */
  error(error: Error): void;
}

/** Moves one input stream of a request from the addon to its one consumer. */
export class InputFlow {
  #sink: InputSink | undefined;
  #paused = false;
  #pulling = false;

  constructor(
    /** Returns the unread bytes, true at the end, or false if more has yet to arrive. */
    private readonly read: () => Buffer | boolean,
    sink: InputSink,
  ) {
    this.#sink = sink;
  }

  resume(): void {
    this.#paused = false;
    this.pull();
  }

  pull(): void {
    if (this.#pulling) return;
    this.#pulling = true;
    try {
      while (this.#sink && !this.#paused) {
        const result = this.read();
        if (result === false) return;
        if (result === true) return this.#detach()?.end();
        // The flag is set first, as the sink may ask for more from within `data`.
        this.#paused = true;
        if (this.#sink.data(result)) this.#paused = false;
      }
    } finally {
      this.#pulling = false;
    }
  }

  /** Passes on what has arrived, before the reply ends and the addon forgets the request. */
  cutOff(): void {
    const sink = this.#detach();
    if (!sink) return;
    let result = this.read();
    const rest = typeof result === 'boolean' ? undefined : result;
    if (rest) result = this.read();
    process.nextTick(() => {
      if (rest) sink.data(rest);
      if (result === true) sink.end();
      else sink.error(replyEndedFirst());
    });
  }

  fail(error: Error): void {
    this.#detach()?.error(error);
  }

  #detach(): InputSink | undefined {
    const sink = this.#sink;
    this.#sink = undefined;
    return sink;
  }
}

export const replyEndedFirst = (): Error =>
  new Error('the response ended before the request body was read');
