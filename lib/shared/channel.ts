import { AsyncResource } from 'node:async_hooks';
import type { ChannelHandle } from '../addon';
import { checkFunction } from './arguments';
import { fromStored, toStored } from './stored';
import type { Channel, Subscriber } from './types';
import type { WakeUps } from './wake-ups';

/** A subscriber gets messages for this long, and then lets the event loop turn. */
const TURN_MS = 1;

class Subscription<Message> {
  /** Without this, a subscriber would run in the async context of whichever request waited first. */
  readonly #context = new AsyncResource('bladefcgi:subscription');
  #id: number | undefined;
  #missed = 0;
  #nextTurn: NodeJS.Immediate | undefined;

  constructor(
    private readonly handle: ChannelHandle,
    private readonly subscriber: Subscriber<Message>,
  ) {
    this.#id = handle.subscribe();
  }

  readonly deliver = (): void => {
    if (this.#nextTurn) return;
    const end = performance.now() + TURN_MS;
    while (this.#deliverOne()) {
      if (performance.now() < end) continue;
      this.#nextTurn = setImmediate(() => {
        this.#nextTurn = undefined;
        this.deliver();
      });
      return;
    }
  };

  end(): void {
    if (this.#id !== undefined) this.handle.unsubscribe(this.#id);
    this.#id = undefined;
  }

  #deliverOne(): boolean {
    const stored = this.#id === undefined ? undefined : this.handle.receive(this.#id);
    if (stored === undefined) return false;
    const message = fromStored(stored);
    const missed = this.#missed + this.handle.takeMissed(this.#id as number);
    this.#missed = message === undefined ? missed + 1 : 0;
    try {
      if (message !== undefined)
        this.#context.runInAsyncScope(this.subscriber, undefined, message as Message, missed);
    } catch (error) {
      // The error must be uncaught, as from any listener, but the other subscribers must still run.
      queueMicrotask(() => {
        throw error;
      });
    }
    return true;
  }
}

export class SharedChannel<Message> implements Channel<Message> {
  readonly #handle: ChannelHandle;
  readonly #wakeUps: WakeUps;

  constructor(handle: ChannelHandle, wakeUps: WakeUps) {
    this.#handle = handle;
    this.#wakeUps = wakeUps;
  }

  publish(message: Message): void {
    this.#handle.publish(toStored('a message', message));
  }

  subscribe(subscriber: Subscriber<Message>): () => void {
    checkFunction('the argument of subscribe', subscriber);
    const subscription = new Subscription(this.#handle, subscriber);
    this.#wakeUps.add(subscription.deliver, { keepAlive: false });
    return () => {
      this.#wakeUps.remove(subscription.deliver);
      subscription.end();
    };
  }
}
