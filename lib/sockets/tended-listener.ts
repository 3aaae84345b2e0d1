import { formatAddress } from '../common/address';
import type { Keep } from '../common/saving';
import { log } from '../common/log';
import type { Address } from '../common/settings';
import type { SavedListener } from '../common/succession-record';
import {
  type BoundListener,
  listen,
  listenerAt,
  type ListenOptions,
  type OpenListener,
} from './listen';

/** Holds a listener, and makes its socket file again if someone deletes it. */
export class TendedListener {
  current: OpenListener;
  readonly #address: Address;
  readonly #options: ListenOptions;
  #complained = false;

  constructor(address: Address, options: ListenOptions, bound?: BoundListener) {
    this.current = bound ? listenerAt(bound) : listen(address, options);
    this.#address = address;
    this.#options = options;
  }

  static of({ address, options, bound }: SavedListener): TendedListener {
    return new TendedListener(address, options, bound);
  }

  save(keep: Keep): SavedListener {
    const { fd, address, file } = this.current;
    const bound = { fd: keep(fd), address, file };
    return { address: this.#address, options: this.#options, bound };
  }

  /** Listens anew if the socket file was deleted, and returns the old listener to be closed. */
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
