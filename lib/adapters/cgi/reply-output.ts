import { Writable } from 'node:stream';

/** `request.output`, which closes when the client leaves. */
export class ReplyOutput extends Writable {
  #abandoned = false;
  #drainScheduled = false;

  /** With no error, which would throw in a script that is waiting for `drain`. */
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

  /** A closed stream never drains, and a script that waited for that would serve nobody again. */
  #drainSoon(): void {
    if (this.#drainScheduled) return;
    this.#drainScheduled = true;
    setImmediate(() => {
      this.#drainScheduled = false;
      this.emit('drain');
    });
  }
}
