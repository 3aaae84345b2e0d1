import type { Chunk } from './output';
import type { Reply } from './reply';

/** A peer that never fills up must not let an endless body hold the event loop. */
const BYTES_PER_TURN = 1024 * 1024;
const LEAST_COST_OF_A_CHUNK = 1024;

/** Writes a streamed body, and says when its producer should wait. */
export class BodyWriter {
  #spent = 0;

  constructor(private readonly reply: Reply) {}

  write(chunk: Chunk): Promise<void> | undefined {
    const { reply } = this;
    if (typeof chunk !== 'string' && !(chunk instanceof Uint8Array)) {
      throw new TypeError('a piece of the body is neither a string nor a Uint8Array');
    }
    this.#spent += Math.max(chunk.length, LEAST_COST_OF_A_CHUNK);
    if (!reply.write(chunk) || reply.closed) {
      this.#spent = 0;
      return new Promise((resolve) => reply.whenDrained(resolve));
    }
    if (this.#spent < BYTES_PER_TURN) return undefined;
    this.#spent = 0;
    return new Promise((resolve) => setImmediate(resolve));
  }
}
