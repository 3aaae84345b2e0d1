/** A reply that accepts a handshake begins so. The dot stands for any byte. */
const ACCEPTED = 'HTTP/1.. 101';
const [CR, LF, ANY] = [0x0d, 0x0a, 0x2e];
const [OPCODE_BITS, CLOSE] = [0x0f, 0x08];
/** A frame's second byte is its length, or one of these, which say how many bytes hold that. */
const [TWO_BYTES, EIGHT_BYTES] = [126, 127];

/** Names what the next byte belongs to. After `over`, no frame may ever be added. */
type Part = 'status' | 'head' | 'opcode' | 'length' | 'long length' | 'payload' | 'over';

/** Follows what a server writes to a WebSocket, from its handshake on. It skips payloads unread. */
export class FrameFollower {
  #part: Part = 'status';
  /** This counts the bytes so far of a line of the head, or those to come of a long length. */
  #count = 0;
  #payloadLeft = 0;

  /** Says whether a close frame may come next: the last frame is whole, and was not one itself. */
  get mayClose(): boolean {
    return this.#part === 'opcode';
  }

  follow(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length && this.#part !== 'over';) {
      if (this.#part === 'payload') {
        const skipped = Math.min(this.#payloadLeft, bytes.length - at);
        at += skipped;
        this.#payloadLeft -= skipped;
        this.#part = this.#payloadOrNext();
      } else this.#part = this.#after(bytes[at++] as number);
    }
  }

  /** Text that lies within a payload is only measured, as a broadcast would copy it for each client. */
  followText(text: string, encoding: BufferEncoding): void {
    const isPayload = this.#part === 'payload' && encoding === 'utf8';
    const size = isPayload ? Buffer.byteLength(text) : Infinity;
    if (size > this.#payloadLeft) return this.follow(Buffer.from(text, encoding));
    this.#payloadLeft -= size;
    this.#part = this.#payloadOrNext();
  }

  #after(byte: number): Part {
    switch (this.#part) {
      case 'status': {
        const wanted = ACCEPTED.charCodeAt(this.#count++);
        if (byte !== wanted && wanted !== ANY) return 'over';
        return this.#count < ACCEPTED.length ? 'status' : 'head';
      }
      case 'head':
        if (byte === LF && this.#count === 0) return 'opcode';
        if (byte !== CR) this.#count = byte === LF ? 0 : this.#count + 1;
        return 'head';
      case 'opcode':
        return (byte & OPCODE_BITS) === CLOSE ? 'over' : 'length';
      case 'length':
        // The frame is masked, which a server's may not be.
        if (byte > EIGHT_BYTES) return 'over';
        if (byte >= TWO_BYTES) {
          this.#count = byte === TWO_BYTES ? 2 : 8;
          return 'long length';
        }
        this.#payloadLeft = byte;
        return this.#payloadOrNext();
      default:
        this.#payloadLeft = this.#payloadLeft * 256 + byte;
        return --this.#count > 0 ? 'long length' : this.#payloadOrNext();
    }
  }

  #payloadOrNext(): Part {
    return this.#payloadLeft > 0 ? 'payload' : 'opcode';
  }
}
