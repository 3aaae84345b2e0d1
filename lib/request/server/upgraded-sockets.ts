import type { Socket } from 'node:net';

/** This is a WebSocket's close frame with the code 1001, which means "going away". */
const GOING_AWAY = Buffer.from([0x88, 2, 0x03, 0xe9]);
const LONGEST_PAUSE_MS = 100;
/** These are shares of the time that `closeAll` is given. */
const [SPREAD, LINGER] = [0.7, 0.2];

function goAway(socket: Socket, isWebSocket: boolean): void {
  if (socket.writableEnded || socket.destroyed) return;
  // Libraries write a whole frame in one tick, so this falls between two, or after the handshake.
  if (isWebSocket && socket.bytesWritten > 0) socket.write(GOING_AWAY);
  socket.end();
}

/** Keeps the sockets that have left HTTP, so that a leaving worker can wait for them and close them. */
export class UpgradedSockets {
  /** The value says whether the socket is a WebSocket. */
  readonly #open = new Map<Socket, boolean>();
  readonly #closing = new WeakSet<Socket>();
  readonly #onClose: (this: Socket) => void;
  #onNone: (() => void) | undefined;

  constructor(private readonly publish: (count: number) => void) {
    const remove = (socket: Socket): void => {
      this.#open.delete(socket);
      publish(this.#open.size);
      if (this.#open.size === 0) this.#onNone?.();
    };
    // One listener serves all the sockets, as a closure for each would add to what an idle one costs.
    this.#onClose = function () {
      remove(this);
    };
  }

  add(socket: Socket, isWebSocket: boolean): void {
    this.#open.set(socket.on('close', this.#onClose), isWebSocket);
    this.publish(this.#open.size);
  }

  whenNone(): Promise<void> {
    return new Promise((resolve) => (this.#open.size === 0 ? resolve() : (this.#onNone = resolve)));
  }

  /** Closes them one by one within `milliseconds`, so that their clients do not all return at once. */
  closeAll(milliseconds: number): void {
    if (milliseconds === 0) return this.#open.forEach((isWeb, socket) => goAway(socket, isWeb));
    const due = [...this.#open].filter(([socket]) => !this.#closing.has(socket));
    const pause = Math.min(LONGEST_PAUSE_MS, (milliseconds * SPREAD) / due.length);
    for (const [turn, [socket, isWebSocket]] of due.entries()) {
      this.#closing.add(socket);
      setTimeout(goAway, turn * pause, socket, isWebSocket).unref();
      setTimeout(() => socket.destroy(), turn * pause + milliseconds * LINGER).unref();
    }
  }
}
