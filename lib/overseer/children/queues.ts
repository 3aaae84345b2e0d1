import { closeSync, writeSync } from 'node:fs';
import type { Keep } from '../../common/saving';
import { log } from '../../common/log';
import type { HandoverFds } from '../../common/messages';
import type { SavedQueues } from '../../common/succession-record';
import { native, type DemandWatch, type Segment } from '../../addon';
import { Inboxes } from './inboxes';

/** Keeps the connections that are between two workers. */
export class Queues {
  readonly handover: HandoverFds;
  readonly watch: DemandWatch;
  /** `openInboxes` makes these. */
  inboxes: Inboxes | undefined;
  #demand: 'unwatched' | 'watched' | 'fired' = 'unwatched';

  constructor(
    private readonly segment: Segment,
    saved?: SavedQueues,
  ) {
    this.handover = saved?.handover ?? native.createHandover();
    if (!saved) native.ringBell(this.handover.bell);
    // Children get their descriptors in flight too, so waiting connections must leave room for that.
    native.limitQueue(this.handover.send, native.descriptorLimit() / 4);
    this.watch = native.createDemandWatch(this.handover);
    this.inboxes = saved?.inboxes && new Inboxes(segment, this.watch, saved.inboxes);
    for (const { fd, note } of saved?.held ?? []) {
      this.watch.giveBack(fd, Buffer.from(note, 'base64'));
    }
  }

  /** A successor that does not take held connections would leave them open and unserved. */
  save(keep: Keep, takesHeld: boolean): SavedQueues {
    // That puts the idle connections back in the hand-over queue, as far as they fit.
    this.unwatchDemand();
    const connections = takesHeld ? 0 : this.watch.held().length;
    if (connections > 0) {
      log.warn('closing idle connections that the older bladefcgi cannot take', { connections });
    }
    Object.values(this.handover).forEach((fd) => keep(fd));
    const held = (takesHeld ? this.watch.held() : []).map(({ fd, note }) => ({
      fd: keep(fd),
      note: note.toString('base64'),
    }));
    return { handover: this.handover, inboxes: this.inboxes?.save(keep), held };
  }

  /** For a pool with no worker, holds the idle connections until one of them, or of `fds`, is readable. */
  watchDemand(fds: number[], onDemand: () => void): void {
    if (this.#demand === 'watched') return;
    // The watch fires only once, and the worker that was started for it may never have served.
    this.unwatchDemand();
    this.watch.arm(fds, () => {
      this.#demand = 'fired';
      onDemand();
    });
    this.#demand = 'watched';
  }

  /** Takes what leaving workers hand over while none serves, as the queue alone may be too short. */
  hold(): void {
    if (this.#demand !== 'unwatched') return;
    this.watch.arm([], () => {});
    this.#demand = 'fired';
  }

  unwatchDemand(): void {
    if (this.#demand !== 'unwatched') this.watch.disarm();
    this.#demand = 'unwatched';
  }

  openInboxes(): void {
    this.inboxes = new Inboxes(this.segment, this.watch);
  }

  get isEmpty(): boolean {
    const queues = [this.handover, ...(this.inboxes?.queues ?? [])];
    return (
      this.watch.held().length === 0 && queues.every(({ receive }) => native.isQueueEmpty(receive))
    );
  }

  /** Makes every worker look at its slot and at the queues. */
  wakeWorkers(): void {
    // A child can fill the bell and make it blocking. Once it has rung, adding 0 rings it too.
    writeSync(this.handover.bell, new BigUint64Array(1));
  }

  close(): void {
    this.watch.close();
    this.inboxes?.close();
    for (const fd of Object.values(this.handover)) closeSync(fd);
  }
}
