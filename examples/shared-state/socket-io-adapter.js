// An adapter for socket.io, by which a broadcast reaches the clients of every worker:
//   new Server(httpServer, { adapter: channelAdapter(getBlade().newChannel('socket.io')) })
// socket.io-adapter comes with socket.io.
import { ClusterAdapterWithHeartbeat } from 'socket.io-adapter';

export const channelAdapter = (channel) =>
  class extends ClusterAdapterWithHeartbeat {
    #unsubscribe = channel.subscribe(({ message, to }) => {
      if (message.nsp !== this.nsp.name) return;
      if (to === undefined) this.onMessage(message);
      else if (to === this.uid) this.onResponse(message);
    });

    // Without a farewell, as after a kill, the others' fetchSockets() fails for 10 s.
    #leave = () => this.close();

    constructor(namespace) {
      super(namespace, {});
      process.once('exit', this.#leave);
    }

    async doPublish(message) {
      channel.publish({ message });
    }

    async doPublishResponse(to, message) {
      channel.publish({ message, to });
    }

    close() {
      super.close();
      this.#unsubscribe();
      process.off('exit', this.#leave);
    }
  };
