import { closeSync } from 'node:fs';
import type { Keep } from '../../common/kept';
import type { HandoverFds } from '../../common/messages';
import { MAX_STICKY_WORKERS } from '../../common/settings';
import { native, type Segment } from '../../addon';

export interface KeptInboxes {
  queues: { send: number; receive: number }[];
  used: number[];
  seats: number[];
}

/**
 * Under `--sticky`, each worker's seat has a queue in which the others put its clients'
 * connections. All are made at the start, since a worker gets its descriptors only once.
 */
export class Inboxes {
  readonly queues: KeptInboxes['queues'];
  /** These seats have had clients, so a connection may still arrive in their inboxes. */
  readonly #used: Set<number>;
  #seats: Set<number>;

  constructor(
    private readonly segment: Segment,
    private readonly handover: HandoverFds,
    kept?: KeptInboxes,
  ) {
    this.queues =
      kept?.queues ??
      Array.from({ length: MAX_STICKY_WORKERS }, () => native.createDescriptorQueue());
    this.#used = new Set(kept?.used);
    this.#seats = new Set(kept?.seats);
  }

  describe(keep: Keep): KeptInboxes {
    const queues = this.queues.map(({ send, receive }) => ({
      send: keep(send),
      receive: keep(receive),
    }));
    return { queues, used: [...this.#used], seats: [...this.#seats] };
  }

  get seats(): ReadonlySet<number> {
    return this.#seats;
  }

  /** Sends clients only to these seats from now on. */
  open(seats: Set<number>): void {
    this.#seats = seats;
    this.segment.setStickySeats([...seats].reduce((bits, seat) => bits | (1n << BigInt(seat)), 0n));
    for (const seat of seats) this.#used.add(seat);
    this.emptyClosed();
  }

  /** Gives what waits for a seat that has gone back to the pool. */
  emptyClosed(): void {
    for (const [seat, queue] of this.queues.entries()) {
      if (this.#used.has(seat) && !this.#seats.has(seat)) native.emptyInbox(queue, this.handover);
    }
  }

  close(): void {
    for (const queue of this.queues) Object.values(queue).forEach((fd) => closeSync(fd));
  }
}
