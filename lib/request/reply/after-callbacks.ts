import type { Server } from '../../addon';
import type { LogFields } from '../../common/log';
import { logFailure } from './failures';

/** A finished request only has to name itself, for the log of a callback that fails. */
export interface EndedRequest {
  describe(): LogFields;
}

export interface AfterCallback {
  run(): unknown;
  /** If this is true, the callback may take long, so its batch of replies is sent first. */
  hurry: boolean;
}

/** Runs callbacks once their requests' replies have left, and knows when none is still running. */
export class AfterCallbacks {
  /** These wait for a `sent` notice, by their connection. */
  readonly #waiting = new Map<number, (() => void)[]>();
  #server: Server | undefined;
  #unfinished = 0;
  #onIdle: (() => void) | undefined;

  constructor(server: Server) {
    this.#server = server;
  }

  add(request: EndedRequest, connection: number, { run, hurry }: AfterCallback): void {
    this.#unfinished++;
    const start = (): void => process.nextTick(() => this.#run(request, run));
    if (!this.#server?.awaitSent(connection, hurry)) start();
    else this.#waiting.set(connection, [...(this.#waiting.get(connection) ?? []), start]);
  }

  noticeSent(connection: number): void {
    for (const start of this.#waiting.get(connection) ?? []) start();
    this.#waiting.delete(connection);
  }

  /** Call this when the server has no connection left. `onIdle` runs once every callback ends. */
  finish(onIdle: () => void): void {
    this.#server = undefined;
    if (this.#unfinished === 0) onIdle();
    else this.#onIdle = onIdle;
  }

  #run(request: EndedRequest, run: () => unknown): void {
    const failed = (error: unknown): void => {
      logFailure('an after() callback failed', request.describe(), error);
      this.#end();
    };
    try {
      const result = run();
      if (result instanceof Promise) result.then(() => this.#end(), failed);
      else this.#end();
    } catch (error) {
      failed(error);
    }
  }

  #end(): void {
    if (--this.#unfinished > 0) return;
    this.#onIdle?.();
    this.#onIdle = undefined;
  }
}
