import { closeSync } from 'node:fs';
import type { Keep } from '../../common/saving';
import { MAX_STICKY_WORKERS } from '../../common/settings';
import type { SavedQueues } from '../../common/succession-record';
import { native, type DemandWatch, type Segment } from '../../addon';

/**
 * Under `--sticky`, each worker's seat has a queue in which the others put its clients'
 * connections. All are made at the start, since a worker gets its descriptors only once.
 */
export class Inboxes {
  readonly queues: { send: number; receive: number }[];
  /** These seats have had clients, so a connection may still arrive in their inboxes. */
  readonly #used: Set<number>;
  #seats: Set<number>;
  #recirculation: NodeJS.Timeout | undefined;

  constructor(
    private readonly segment: Segment,
    private readonly watch: DemandWatch,
    saved?: SavedQueues['inboxes'],
  ) {
    this.queues =
      saved?.queues ??
      Array.from({ length: MAX_STICKY_WORKERS }, () => native.createDescriptorQueue());
    this.#used = new Set(saved?.used);
    this.#seats = new Set(saved?.seats);
  }

  save(keep: Keep): SavedQueues['inboxes'] {
    const queues = this.queues.map(({ send, receive }) => ({
      send: keep(send),
      receive: keep(receive),
    }));
    return { queues, used: [...this.#used], seats: [...this.#seats] };
  }

  get seats(): ReadonlySet<number> {
    return this.#seats;
  }

  /** Sends clients only to these seats from now on, and gives the pool what waits for any other. */
  open(seats: Set<number>): void {
    this.#seats = seats;
    this.segment.setStickySeats([...seats].reduce((bits, seat) => bits | (1n << BigInt(seat)), 0n));
    for (const seat of seats) this.#used.add(seat);
    this.#empty([...this.#used].filter((seat) => !seats.has(seat)));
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
