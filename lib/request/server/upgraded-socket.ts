import { Socket } from 'node:net';
import { FrameFollower } from './frame-follower';

/** This is a WebSocket's close frame with the code 1001, which means "going away". */
const GOING_AWAY = Buffer.from([0x88, 2, 0x03, 0xe9]);

type Chunk = Uint8Array | string;
type Done = (error?: Error | null) => void;

/** The app gets this socket for an upgrade. A relay writes any slice of a frame, so it follows them. */
export class UpgradedSocket extends Socket {
  readonly #frames: FrameFollower | undefined;
  #isGoingAway = false;

  constructor(fd: number, isWebSocket: boolean) {
    super({ fd, readable: true, writable: true, allowHalfOpen: true });
    this.#frames = isWebSocket ? new FrameFollower() : undefined;
  }

  /** Ends the output after what the app has written, with a close frame if one may stand there. */
  goAway(): void {
    if (this.writableEnded || this.destroyed) return;
    this.#isGoingAway = true;
    this.end();
  }

  override _write(chunk: Chunk, encoding: BufferEncoding, done: Done): void {
    this.#follow(chunk, encoding);
    super._write(chunk, encoding, done);
  }

  override _writev(chunks: { chunk: Chunk; encoding: BufferEncoding }[], done: Done): void {
    for (const { chunk, encoding } of chunks) this.#follow(chunk, encoding);
    super._writev?.(chunks, done);
  }

  /** Only now has all of the app's output passed the follower. */
  override _final(done: Done): void {
    if (!this.#isGoingAway || !this.#frames?.mayClose) return super._final(done);
    super._write(GOING_AWAY, 'buffer' as BufferEncoding, (error) =>
      error ? done(error) : super._final(done),
    );
  }

  #follow(chunk: Chunk, encoding: BufferEncoding): void {
    if (typeof chunk !== 'string') this.#frames?.follow(chunk);
    else this.#frames?.followText(chunk, encoding);
  }
}
