import type { HandoverFds } from '../common/messages';

/** Stands in for the workers of a pool that has none, holding their idle connections. */
export interface Doorbell {
  /** Starts holding connections. `onDemand` is called once, when a request is waiting. */
  arm(onDemand: () => void): void;
  /** Gives the connections back. Call it once a worker serves. */
  disarm(): void;
  close(): void;
}

export interface TransportAddon {
  /** Close-on-exec descriptors that the overseer keeps open and passes to every worker. */
  createHandover(): HandoverFds;
  /** Makes every worker look at the queues: a dead worker may have taken a wake-up with it. */
  ringBell(bellFd: number): void;
  Doorbell: new (listenerFds: number[], handover: HandoverFds) => Doorbell;
}
