import type { AppServer } from './internals';

/**
 * Keeps a server's count of connections, and emits its `close` once for a call of `close()`. Node
 * would emit it whenever the count falls to 0, as a server that was only exported has no handle.
 * A real socket takes itself off the count through the two members that have Node's names.
 */
export class SocketCount {
  #isCloseDue = false;

  constructor(private readonly server: AppServer) {
    const emitIfDrained = server._emitCloseIfDrained;
    // Node's `close` ends here, even for an app that has kept that method from before ours.
    server._emitCloseIfDrained = () => {
      this.#isCloseDue = server._connections > 0;
      emitIfDrained.call(server);
    };
  }

  get _connections(): number {
    return this.server._connections;
  }
  set _connections(count: number) {
    this.server._connections = count;
  }

  _emitCloseIfDrained(): void {
    if (this.#isCloseDue) this.server._emitCloseIfDrained();
  }

  add(): void {
    this.server._connections++;
  }

  remove(): void {
    this.server._connections--;
    this._emitCloseIfDrained();
  }
}
