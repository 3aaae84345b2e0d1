import { native, type Server } from '../../addon';

export type Chunk = string | Uint8Array;

/** This part of an open file is sent by sendfile(2). */
export class FileSpan {
  constructor(
    readonly fd: number,
    readonly offset: number,
    readonly length: number,
  ) {}
}

/** The addon reads strings up to this long itself. */
const MAX_STRING = native.serverConstants.maxStringLength;

export const forAddon = (chunk: Chunk): Chunk =>
  typeof chunk === 'string' && chunk.length > MAX_STRING ? Buffer.from(chunk) : chunk;

/** Returns the part of `chunk` that the addon did not take, given its negative answer. */
export const untaken = (chunk: Chunk, answer: number): Uint8Array =>
  (typeof chunk === 'string' ? Buffer.from(chunk) : chunk).subarray(-1 - answer);

/** Queues the body of a reply that does not leave in one call, without copying the chunks. */
export class Output {
  bytesSent = 0;
  #queue: (Chunk | FileSpan)[] = [];
  #next = 0;
  #blocked = false;
  #waiters: (() => void)[] = [];

  constructor(
    private readonly server: Server,
    private readonly job: number,
  ) {}

  /** This is true when nothing is waiting for the socket. */
  get drained(): boolean {
    return !this.#blocked;
  }

  write(chunk: Chunk | FileSpan): void {
    if (this.#blocked) this.#queue.push(chunk);
    else this.#send(chunk);
  }

  /** Keeps the rest of a chunk of which the addon has taken a part. */
  keep(chunk: Chunk, answer: number): void {
    this.bytesSent += -1 - answer;
    this.#putBack(untaken(chunk, answer));
  }

  writeErrors(bytes: Uint8Array): void {
    if (!this.server.writeErrors(this.job, bytes)) this.#blocked = true;
  }

  whenDrained(callback: () => void): void {
    this.#waiters.push(callback);
  }

  /** The socket has room again. Returns whether all was taken. */
  resume(): boolean {
    this.#blocked = false;
    while (!this.#blocked && this.#next < this.#queue.length) {
      const chunk = this.#queue[this.#next] ?? '';
      this.#queue[this.#next++] = '';
      this.#send(chunk);
    }
    if (!this.#blocked) this.drop();
    return !this.#blocked;
  }

  drop(): void {
    this.#queue = [];
    this.#next = 0;
    this.#blocked = false;
  }

  takeWaiters(): (() => void)[] {
    return this.#waiters.splice(0);
  }

  #putBack(rest: Chunk | FileSpan): void {
    if (this.#next > 0) this.#queue[--this.#next] = rest;
    else this.#queue.push(rest);
    this.#blocked = true;
  }

  #sendSpan({ fd, offset, length }: FileSpan): void {
    const sent = this.server.writeFile(this.job, fd, offset, length);
    this.bytesSent += sent;
    if (sent < length) this.#putBack(new FileSpan(fd, offset + sent, length - sent));
  }

  #send(given: Chunk | FileSpan): void {
    if (given instanceof FileSpan) return this.#sendSpan(given);
    const chunk = forAddon(given);
    const answer = this.server.write(this.job, chunk);
    if (answer >= 0) this.bytesSent += answer;
    else this.keep(chunk, answer);
  }
}
