import { closeSync, writeSync } from 'node:fs';
import type { Keep } from '../../common/kept';
import type { HandoverFds } from '../../common/messages';
import { native, type DemandWatch, type Segment } from '../../addon';
import { Inboxes, type KeptInboxes } from './inboxes';

export interface KeptQueues {
  handover: HandoverFds;
  inboxes: KeptInboxes | undefined;
  /** The hand-over queue had no room for these connections. Their notes are in base64. */
  held?: { fd: number; note: string }[];
}

/** Keeps the connections that are between two workers. */
export class Queues {
  readonly handover: HandoverFds;
  readonly watch: DemandWatch;
  /** `openInboxes` makes these. */
  inboxes: Inboxes | undefined;

  constructor(
    private readonly segment: Segment,
    kept?: KeptQueues,
  ) {
    this.handover = kept?.handover ?? native.createHandover();
    if (!kept) native.ringBell(this.handover.bell);
    // Children get their descriptors in flight too, so waiting connections must leave room for that.
    native.limitQueue(this.handover.send, native.descriptorLimit() / 4);
    this.watch = new native.DemandWatch(this.handover);
    this.inboxes = kept?.inboxes && new Inboxes(segment, this.watch, kept.inboxes);
    for (const { fd, note } of kept?.held ?? []) {
      this.watch.giveBack(fd, Buffer.from(note, 'base64'));
    }
  }

  /** A successor that does not take held connections would leave them open and unserved. */
  describe(keep: Keep, takesHeld: boolean): KeptQueues {
    Object.values(this.handover).forEach((fd) => keep(fd));
    const held = (takesHeld ? this.watch.held() : []).map(({ fd, note }) => ({
      fd: keep(fd),
      note: note.toString('base64'),
    }));
    return { handover: this.handover, inboxes: this.inboxes?.describe(keep), held };
  }

  openInboxes(): void {
    this.inboxes = new Inboxes(this.segment, this.watch);
  }

  get isEmpty(): boolean {
    const queues = [this.handover, ...(this.inboxes?.queues ?? [])];
    return queues.every(({ receive }) => native.isQueueEmpty(receive));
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
