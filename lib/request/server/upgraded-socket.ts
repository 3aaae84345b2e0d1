import { Socket, type SocketConstructorOpts } from 'node:net';
import type { TakenConnection, Traffic } from '../../addon';
import { FrameFollower } from './frame-follower';

/** This is a WebSocket's close frame with the code 1001, which means "going away". */
const GOING_AWAY = Buffer.from([0x88, 2, 0x03, 0xe9]);
const LETTER_H = 72;
const BYTES = 'buffer' as BufferEncoding;

type Chunk = Uint8Array | string;
type Done = (error?: Error | null) => void;

interface State {
  /** The addon had counted this much when it gave up the socket. */
  before: Traffic;
  frames: FrameFollower | undefined;
  isAhead: boolean;
  isGoingAway: boolean;
  onClose: ((socket: UpgradedSocket) => void) | undefined;
}

/** The class has no private fields, as its constructor never runs. */
const STATE = Symbol('state');

/** This is a connection that has left HTTP. A relay writes any slice of a frame, so it follows them. */
export class UpgradedSocket extends Socket {
  declare [STATE]: State;

  /** Turns the object that has stood for the connection into this, with all that the app put on it. */
  static replace(
    standIn: object,
    { fd, output, isAhead, traffic }: TakenConnection,
    options: SocketConstructorOpts & { highWaterMark?: number | undefined },
  ): UpgradedSocket {
    const socket: UpgradedSocket = Object.setPrototypeOf(standIn, UpgradedSocket.prototype);
    Reflect.apply(Socket, socket, [{ ...options, fd, readable: true, writable: true }]);
    const before = { ...traffic, written: traffic.written - output.length };
    socket[STATE] = { before, frames: undefined, isAhead, isGoingAway: false, onClose: undefined };
    if (output.length > 0) socket.write(output);
    return socket;
  }

  /** Unlike a listener, this is nothing that the app could count or remove. */
  whenClosed(onClose: (socket: UpgradedSocket) => void): void {
    this[STATE].onClose = onClose;
  }

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event === 'close') this[STATE].onClose?.(this);
    // A client's reset must not end the worker, however late the app adds a listener of its own.
    else if (event === 'error' && this.listenerCount(event) === 0) return false;
    return super.emit(event, ...args);
  }

  /** What the app writes from now on is the reply to a handshake, and then a WebSocket's frames. */
  followFrames(): void {
    // The follower would take an earlier reply that is still unsent for that one.
    if (this.writableLength === 0) this[STATE].frames = new FrameFollower();
  }

  /** Ends the output after what the app has written, with a close frame if one may stand there. */
  goAway(): void {
    if (this.writableEnded || this.destroyed) return;
    this[STATE].isGoingAway = true;
    this.end();
  }

  override _write(chunk: Chunk, encoding: BufferEncoding, done: Done): void {
    const rest = pass(this[STATE], chunk, encoding);
    super._write(rest, rest === chunk ? encoding : BYTES, done);
  }

  override _writev(chunks: { chunk: Chunk; encoding: BufferEncoding }[], done: Done): void {
    for (const each of chunks) {
      const rest = pass(this[STATE], each.chunk, each.encoding);
      if (rest !== each.chunk) Object.assign(each, { chunk: rest, encoding: BYTES });
    }
    super._writev?.(chunks, done);
  }

  /** Only now has all of the app's output passed the follower. */
  override _final(done: Done): void {
    const { isGoingAway, frames } = this[STATE];
    if (!isGoingAway || !frames?.mayClose) return super._final(done);
    super._write(GOING_AWAY, BYTES, (error) => (error ? done(error) : super._final(done)));
  }
}

for (const [name, part] of [
  ['bytesRead', 'read'],
  ['bytesWritten', 'written'],
] as const) {
  Object.defineProperty(UpgradedSocket.prototype, name, {
    get(this: UpgradedSocket): number {
      return Reflect.get(Socket.prototype, name, this) + this[STATE].before[part];
    },
  });
}

/** Shows a chunk to the follower, and returns what is to be sent of it. */
function pass(state: State, chunk: Chunk, encoding: BufferEncoding): Chunk {
  if (typeof chunk !== 'string') state.frames?.follow(chunk);
  else state.frames?.followText(chunk, encoding);
  if (!state.isAhead || chunk.length === 0) return chunk;
  state.isAhead = false;
  const bytes = typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk;
  return bytes[0] === LETTER_H ? bytes.subarray(1) : chunk;
}
