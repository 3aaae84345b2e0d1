import { MessageChannel } from 'node:worker_threads';
import type { Permits, SharedObjects } from '../../addon';

const MAX_PERMITS = 2 ** 31 - 1;
const [MAX_OBJECTS, MAX_METRICS, MAX_SERIES, MAX_ONCE_NAMES] = [4096, 1024, 10_000, 256];

export function checkRoom(name: string, used: number, limit: number, things: string): void {
  if (used < limit) return;
  throw new Error(
    `no room for '${name}': a pool can have at most ${limit} ${things}, counting those of earlier reloads`,
  );
}

class LocalPermits implements Permits {
  #held = 0;

  constructor(
    readonly name: string,
    public free: number,
    private readonly reclaim: boolean,
  ) {}

  take(): false | undefined {
    if (this.free === 0) return false;
    this.free--;
    this.#held++;
    return undefined;
  }

  give(): false | undefined {
    if (this.free === MAX_PERMITS)
      throw new Error(`a semaphore can have at most ${MAX_PERMITS} permits`);
    this.free++;
    if (this.#held === 0) return this.reclaim ? false : undefined;
    this.#held--;
    return undefined;
  }
}

/**
 * With no other process, there is no queue to keep and nobody to wait for. A `blade` opens each
 * name only once. Nothing can read a metric, so only its room is counted.
 */
export class LocalObjects implements SharedObjects {
  readonly #semaphores: LocalPermits[] = [];
  readonly #atomics: bigint[] = [];
  readonly #results: (Buffer | undefined)[] = [];
  #metrics = 0;
  #series = 0;
  #onWakeUp: (() => void) | undefined;
  #isWaking = false;

  /** Calls back in a later turn of the loop, as the addon does. Fake timers cannot hold a port back. */
  wake(): void {
    if (this.#isWaking) return;
    this.#isWaking = true;
    const { port1, port2 } = new MessageChannel();
    port1.once('message', () => {
      port1.close();
      this.#isWaking = false;
      this.#onWakeUp?.();
    });
    port2.postMessage(undefined);
  }

  listen(onWakeUp: () => void): void {
    this.#onWakeUp = onWakeUp;
  }

  keepAlive(): void {}

  openSemaphore(name: string, initial: number, reclaim: boolean): number {
    this.#checkRoom(name);
    return this.#semaphores.push(new LocalPermits(name, initial, reclaim)) - 1;
  }

  permitsOf(semaphore: number): LocalPermits {
    return this.#semaphores[semaphore] as LocalPermits;
  }

  available(semaphore: number): number {
    return this.permitsOf(semaphore).free;
  }

  now(): number {
    return 0;
  }

  takeTurn(semaphore: number): number {
    return this.permitsOf(semaphore).take() === false ? Infinity : 0;
  }

  awaitTurn(...[semaphore, , , timeout]: Parameters<SharedObjects['awaitTurn']>): boolean {
    if (timeout === Infinity) {
      const { name } = this.permitsOf(semaphore);
      throw new Error(`acquireSync would wait for ever: no other process can release '${name}'`);
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, timeout);
    return false;
  }

  leaveQueue(): void {}

  openAtomic(name: string, initial: number | bigint): number {
    this.#checkRoom(name);
    return this.#atomics.push(BigInt(initial)) - 1;
  }

  load(atomic: number): bigint {
    return this.#atomics[atomic] as bigint;
  }

  store(atomic: number, value: number | bigint): void {
    this.#atomics[atomic] = BigInt.asIntN(64, BigInt(value));
  }

  fetchAdd(atomic: number, amount: number | bigint): bigint {
    const before = this.load(atomic);
    this.store(atomic, before + BigInt(amount));
    return before;
  }

  compareExchange(atomic: number, expected: number | bigint, next: number | bigint): bigint {
    const before = this.load(atomic);
    if (before === BigInt(expected)) this.store(atomic, next);
    return before;
  }

  openOnce(name: string): number {
    if (this.#results.length < MAX_ONCE_NAMES) return this.#results.push(undefined) - 1;
    throw new Error(
      `no room for once('${name}'): a loader can use at most ${MAX_ONCE_NAMES} names`,
    );
  }

  claimOnce(): 'run' {
    return 'run';
  }

  finishOnce(once: number, result: Buffer): void {
    this.#results[once] = result;
  }

  readOnce(once: number): Buffer {
    return this.#results[once] as Buffer;
  }

  declareMetric(name: string): number {
    checkRoom(name, this.#metrics, MAX_METRICS, 'app metrics');
    return this.#metrics++;
  }

  openSeries(): number | undefined {
    return this.#series < MAX_SERIES ? this.#series++ : undefined;
  }

  addToSeries(): void {}
  setSeries(): void {}
  observe(): void {}

  #checkRoom(name: string): void {
    const used = this.#semaphores.length + this.#atomics.length;
    checkRoom(name, used, MAX_OBJECTS, 'semaphores and atomics');
  }
}
