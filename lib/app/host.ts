import type { ChildMessage } from '../common/messages';

/** These are the ports and sockets that the app listens on besides the pool's. */
export interface OtherPorts {
  /** A child that retires stops accepting on them at once. One that stops goes on until `drain`. */
  leave(how: 'retire' | 'stop', isUrgent?: boolean): void;
  /** Stops accepting, and resolves once no HTTP request is under way on them. */
  drain(): Promise<void>;
  endEventStreams(): void;
}

/** This is what lib/app needs from the worker or auxiliary process that it runs in. */
export interface Host {
  send(message: ChildMessage): void;
  /** Exits once standard output and error have been written. */
  exit(code: number): void;
  /** Resolves as `work` does, or to undefined once plain Node would exit for lack of work. */
  unlessIdle<T>(work: Promise<T>): Promise<T | undefined>;
  /** If a real SIGTERM was `received`, the app's handlers have run. `ownListener` is bladefcgi's. */
  sigterm: { readonly received: boolean; ownListener(): void };
  ports: OtherPorts;
}
