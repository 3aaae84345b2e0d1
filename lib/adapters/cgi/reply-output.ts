import { Writable } from 'node:stream';

/** This stream is `request.output`. It closes when the client leaves. */
export class ReplyOutput extends Writable {
  #abandoned = false;
  #drainScheduled = false;

  /** Closes the stream without an error, since one would throw in a script that awaits `drain`. */
  abandon(): void {
    if (this.destroyed) return;
    this.#abandoned = true;
    if (this.writableNeedDrain) this.#drainSoon();
    this.destroy();
  }

  override write(...args: [chunk: unknown, ...rest: unknown[]]): boolean {
    if (this.#abandoned) this.#drainSoon();
    return super.write(...(args as Parameters<Writable['write']>));
  }

  /** Emits `drain` on the closed stream, or a script that waits for it would never serve again. */
  #drainSoon(): void {
    if (this.#drainScheduled) return;
    this.#drainScheduled = true;
    setImmediate(() => {
      this.#drainScheduled = false;
      this.emit('drain');
    });
  }
}
