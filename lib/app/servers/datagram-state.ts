// This file lists the private parts of node:dgram that sharing a UDP port relies on.
import type { Socket } from 'node:dgram';

/** Its methods return 0, or a negative errno. */
export interface DatagramHandle {
  fd: number;
  bind(address: string, port: number, flags: number): number;
  open(fd: number): number;
  close(callback?: () => void): void;
}

interface DatagramState {
  handle: DatagramHandle;
  reuseAddr?: boolean;
  reusePort?: boolean;
}

export function datagramStateOf(socket: Socket): DatagramState {
  const symbols = Object.getOwnPropertySymbols(socket);
  const key = symbols.find(({ description }) => description === 'state symbol');
  if (key) return Reflect.get(socket, key) as DatagramState;
  throw new Error(`sharing UDP ports does not fit Node ${process.version}: no state symbol`);
}
