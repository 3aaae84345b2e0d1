import type { Host } from './host';

/** A start that has waited this long for the same reason says so in the log. */
const PATIENCE_MS = 4000;

/** Tells the overseer what a start is waiting for, so that it can name that if the start fails. */
export class WaitReport {
  #timer: NodeJS.Timeout | undefined;
  #reason: string | undefined;

  constructor(
    private readonly host: Host,
    private readonly explain: () => string,
  ) {
    this.update();
  }

  /** Call this when `explain` may have something new to say. */
  update(): void {
    const reason = this.explain();
    if (reason === this.#reason) return;
    // The first reason may only mean a slow start. A new one means that something has gone wrong.
    const level = this.#reason === undefined ? 'info' : 'warn';
    this.#reason = reason;
    this.host.send({ type: 'waiting', reason });
    clearTimeout(this.#timer);
    const report = () => this.host.send({ type: 'waiting', reason, level });
    this.#timer = setTimeout(report, PATIENCE_MS).unref();
  }

  end(): void {
    clearTimeout(this.#timer);
    this.host.send({ type: 'waiting', reason: '' });
  }
}
