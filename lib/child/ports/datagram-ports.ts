import type { Socket } from 'node:dgram';
import { subscribe } from 'node:diagnostics_channel';
import { udpStateOf } from '../../common/node-internals';
import type { PortQueue } from './port-queue';

function share(socket: Socket, queue: PortQueue): void {
  const { handle, reuseAddr, reusePort } = udpStateOf(socket);
  // Each process can bind such a port for itself, and each then hears every multicast.
  if (reuseAddr || reusePort) return;
  const [bindSocket, bind, close] = [socket.bind, handle.bind, handle.close];
  let isExclusive = false;
  socket.bind = (...args: unknown[]) => {
    isExclusive = Boolean((args[0] as { exclusive?: unknown } | undefined)?.exclusive);
    return Reflect.apply(bindSocket, socket, args);
  };

  handle.bind = function (address, port, flags) {
    const key = `udp ${port}@${address}`;
    if (!Number(port) || isExclusive || queue.holds(key))
      return bind.call(this, address, port, flags);
    const answer = queue.ask(key);
    if (answer === 'pretend') return bind.call(this, address, 0, flags);
    const error = answer === 'bind' ? bind.call(this, address, port, flags) : this.open(answer);
    if (answer === 'bind') queue.give(key, error ? undefined : this.fd);
    this.close = (...args) => {
      close.apply(this, args);
      queue.drop(key);
    };
    return error;
  };
}

/** Shares the UDP ports that the app binds. This does not load node:dgram. */
export function shareDatagramPorts(queue: PortQueue): void {
  subscribe('udp.socket', (message) => share((message as { socket: Socket }).socket, queue));
}
