import { formatAddress } from '../common/address';
import { log } from '../common/log';
import type { Address } from '../common/settings';
import { listen, type ListenOptions, type OpenListener } from './listen';

/** Holds a listener, and makes its socket file again if someone deletes it. */
export class KeptListener {
  current: OpenListener;
  readonly #address: Address;
  readonly #options: ListenOptions;
  #complained = false;

  constructor(address: Address, options: ListenOptions) {
    this.current = listen(address, options);
    this.#address = address;
    this.#options = options;
  }

  /** Gives the listener that it replaced, if any, for the caller to close. */
  restore(): OpenListener | undefined {
    const previous = this.current;
    const state = previous.fileState();
    if (state === 'intact') return undefined;
    const socket = formatAddress(this.#address);
    try {
      if (state === 'replaced') throw new Error('another file is in its place');
      this.current = listen(this.#address, this.#options);
      this.#complained = false;
      log.warn('a socket file was deleted, and has been made again', { socket });
      return previous;
    } catch (error) {
      const cause = (error as Error).message;
      if (!this.#complained) log.error('a socket file is gone', { socket, cause });
      this.#complained = true;
      return undefined;
    }
  }
}
