import { connect, type NetConnectOpts, type Socket } from 'node:net';
import { RecordReader, type FastCgiRecord } from './records';

/** A receiver gets a connection's records for as long as it is attached. */
export interface Receiver {
  /** A throw ends the connection and comes back through `fail`. */
  record(record: FastCgiRecord): void;
  fail(error: Error): void;
}

/** Wraps one socket, which carries one request at a time. */
export class Connection {
  readonly #socket: Socket;
  readonly #reader = new RecordReader();
  #receiver: Receiver | undefined;

  constructor(target: NetConnectOpts, onClose: (connection: Connection) => void) {
    this.#socket = connect({ ...target, noDelay: true });
    this.#socket.on('data', (chunk: Buffer) => this.#receive(chunk));
    this.#socket.on('error', (error) => this.destroy(error));
    this.#socket.on('end', () => this.destroy());
    this.#socket.on('close', () => onClose(this));
  }

  get usable(): boolean {
    return !this.#socket.destroyed;
  }

  attach(receiver: Receiver): void {
    this.#receiver = receiver;
    this.#socket.ref();
  }

  /** An idle connection keeps reading, to notice a close, but does not keep the process alive. */
  detach(): void {
    this.#receiver = undefined;
    this.#socket.resume().unref();
  }

  /** Resolves once the kernel has the bytes, or the connection is gone. */
  write(bytes: Buffer): Promise<void> {
    return new Promise((resolve) => this.#socket.write(bytes, () => resolve()));
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  destroy(error?: Error): void {
    const receiver = this.#receiver;
    this.#receiver = undefined;
    this.#socket.destroy();
    receiver?.fail(error ?? closedEarly());
  }

  #receive(chunk: Buffer): void {
    try {
      for (const record of this.#reader.read(chunk)) {
        if (!this.#receiver) return this.destroy();
        this.#receiver.record(record);
      }
    } catch (error) {
      this.destroy(error as Error);
    }
  }
}

function closedEarly(): Error {
  const error = new Error('the server closed the connection before the end of its reply');
  return Object.assign(error, { code: 'ECONNRESET' });
}
