import type { PortAnswer, PortMessage } from '../../common/messages';
import { native } from '../../addon';
import type { Host } from '../../app/host';
import { sendToOverseer } from '../channel';

/**
 * Speaks to the overseer about shared ports. Each call blocks until it is answered, since an app
 * may use a port as soon as `listen()` returns.
 */
export class PortQueue {
  /** Once this is true, a port that the app closes stays open for this process's replacement. */
  isLeaving = false;
  readonly #held = new Set<string>();
  #othersWait = false;

  constructor(
    private readonly fd: number,
    private readonly sigterm: Host['sigterm'],
  ) {}

  holds(key: string): boolean {
    return this.#held.has(key);
  }

  /**
   * Returns the port's socket, or `pretend` if none may be opened, or `bind` if this child must make
   * it: the others then wait for its `give`. `anew` rejects the socket that the last call returned.
   */
  ask(key: string, anew = false): number | 'bind' | 'pretend' {
    const { note, fd } = this.#exchange({ type: 'port', act: anew ? 'ask-anew' : 'ask', key });
    this.#othersWait = note === 'bind';
    // With no descriptor free, the socket is lost on its way. A bind then fails with the true cause.
    if (note === 'open' && fd === undefined) this.#exchange({ type: 'port', act: 'drop', key });
    if (fd === undefined) return note === 'pretend' ? note : 'bind';
    this.#held.add(key);
    return fd;
  }

  /** Passes on the socket that this child was told to bind. `fd` is undefined if the bind failed. */
  give(key: string, fd: number | undefined): void {
    if (!this.#othersWait) return;
    if (fd !== undefined) this.#held.add(key);
    native.sendDescriptor(this.fd, fd ?? -1, 'given');
    sendToOverseer({ type: 'port', act: 'give', key });
  }

  /** Reports that the app has closed the port. Returns true if it is now closed in the whole pool. */
  drop(key: string): boolean {
    if (!this.#held.delete(key) || this.isLeaving || this.sigterm.received) return false;
    return this.#exchange({ type: 'port', act: 'drop', key }).note === 'closed';
  }

  #exchange(message: PortMessage): { note?: PortAnswer; fd?: number | undefined } {
    sendToOverseer(message);
    return (native.receiveDescriptor(this.fd, true) ?? {}) as { note?: PortAnswer; fd?: number };
  }
}
