import type { ChannelHandle, Stored } from '../../addon';
import { copyOf, MEBIBYTE, paddedSizeOf, sizeOf } from './bytes';

const RING_BYTES = 4 * MEBIBYTE;
const HEAD_BYTES = 16;

interface Cursor {
  next: number;
  missed: number;
}

export class LocalChannel implements ChannelHandle {
  /** The messages are numbered from `#oldest` up to, but not including, `#next`. */
  readonly #kept = new Map<number, { message: Stored; takes: number }>();
  #oldest = 0;
  #next = 0;
  #taken = 0;
  readonly #cursors = new Map<number, Cursor>();
  #subscriptions = 0;

  constructor(
    private readonly name: string,
    private readonly wake: () => void,
  ) {}

  publish(message: Stored): void {
    if (sizeOf(message) > MEBIBYTE) {
      throw new RangeError(
        `the message is too large for the channel '${this.name}': it may have ${MEBIBYTE} bytes`,
      );
    }
    if (this.#cursors.size === 0) return;
    const takes = HEAD_BYTES + paddedSizeOf(message);
    this.#kept.set(this.#next++, { message: copyOf(message), takes });
    for (this.#taken += takes; this.#taken >= RING_BYTES; this.#kept.delete(this.#oldest++)) {
      this.#taken -= this.#kept.get(this.#oldest)?.takes ?? 0;
    }
    this.wake();
  }

  subscribe(): number {
    this.#cursors.set(++this.#subscriptions, { next: this.#next, missed: 0 });
    return this.#subscriptions;
  }

  unsubscribe(subscription: number): void {
    this.#cursors.delete(subscription);
  }

  receive(subscription: number): Stored | undefined {
    const cursor = this.#cursors.get(subscription) as Cursor;
    const number = Math.max(cursor.next, this.#oldest);
    const kept = this.#kept.get(number);
    if (!kept) return undefined;
    cursor.missed = number - cursor.next;
    cursor.next = number + 1;
    return copyOf(kept.message);
  }

  /** A subscription asks this after each message. */
  takeMissed(subscription: number): number {
    return (this.#cursors.get(subscription) as Cursor).missed;
  }
}
