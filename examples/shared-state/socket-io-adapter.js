// An adapter for socket.io, by which a broadcast reaches the clients of every worker:
//   const blade = getBlade() ?? localBlade();
//   new Server(httpServer, { adapter: channelAdapter(blade.newChannel('socket.io')) })
// socket.io-adapter comes with socket.io. A broadcast of over 1 MB stays in its own worker.
import { ClusterAdapterWithHeartbeat } from 'socket.io-adapter';

// Clients get JSON and bytes. A bare clone would skip toJSON, and show what that hides.
function asSent(given) {
  const isBytes = ArrayBuffer.isView(given) || given instanceof ArrayBuffer;
  const value = !isBytes && typeof given?.toJSON === 'function' ? given.toJSON() : given;
  if (typeof value === 'function' || typeof value === 'symbol') return undefined;
  if (isBytes || typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return Array.from(value, asSent);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, asSent(each)]));
}

// Without a farewell, as after a kill, the others' fetchSockets() fails for 10 s.
const open = new Set();
process.once('exit', () => open.forEach((adapter) => adapter.close()));

export const channelAdapter = (channel) =>
  class extends ClusterAdapterWithHeartbeat {
    #unsubscribe = channel.subscribe(({ message, to }) => {
      if (message.nsp !== this.nsp.name) return;
      if (to === undefined) this.onMessage(message);
      else if (to === this.uid) this.onResponse(message);
    });

    constructor(namespace) {
      super(namespace, {});
      open.add(this);
    }

    async doPublish(message, to) {
      try {
        channel.publish({ message: asSent(message), to });
      } catch (error) {
        // socket.io would say nothing.
        process.emitWarning(error);
        throw error;
      }
    }

    doPublishResponse(to, message) {
      return this.doPublish(message, to);
    }

    close() {
      super.close();
      this.#unsubscribe();
      open.delete(this);
    }
  };
