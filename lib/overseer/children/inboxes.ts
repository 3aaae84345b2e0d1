import { closeSync } from 'node:fs';
import type { Keep } from '../../common/kept';
import { MAX_STICKY_WORKERS } from '../../common/settings';
import { native, type DemandWatch, type Segment } from '../../addon';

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
  #recirculation: NodeJS.Timeout | undefined;

  constructor(
    private readonly segment: Segment,
    private readonly watch: DemandWatch,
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
    this.#empty([...this.#used].filter((seat) => !this.#seats.has(seat)));
  }

  /**
   * Only workers can refuse a request, and none reads the inbox of a vacant seat. So what waits there
   * passes through the others eight times in each --queue-timeout.
   */
  recirculate(vacant: number[], queueTimeout: number): void {
    clearInterval(this.#recirculation);
    if (vacant.length === 0 || queueTimeout === 0) return;
    this.#empty(vacant);
    this.#recirculation = setInterval(() => this.#empty(vacant), Math.max(queueTimeout / 8, 5));
  }

  #empty(seats: number[]): void {
    for (const queue of seats.flatMap((seat) => this.queues[seat] ?? [])) {
      this.watch.emptyInbox(queue.receive);
    }
  }

  close(): void {
    clearInterval(this.#recirculation);
    for (const queue of this.queues) Object.values(queue).forEach((fd) => closeSync(fd));
  }
}
