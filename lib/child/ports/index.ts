import type { Host, OtherPorts } from '../../app/host';
import { shareDatagramPorts } from './datagram-ports';
import { PortQueue } from './port-queue';
import { StreamPorts } from './stream-ports';

/**
 * From now on, a port or socket file that this process listens on is shared with the pool's other
 * children. A child that runs none of the app's code has no queue, and shares nothing.
 */
export function sharePorts(queueFd: number | undefined, sigterm: Host['sigterm']): OtherPorts {
  const queue = new PortQueue(queueFd ?? -1, sigterm);
  const ports = new StreamPorts(queue);
  if (queueFd !== undefined) {
    ports.hookListen();
    shareDatagramPorts(queue);
  }
  return ports;
}
