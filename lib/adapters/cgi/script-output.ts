import { PlainError } from '../../common/errors';
import { splitCgiHead } from '../../common/http-text';
import type { Exchange } from '../../request/exchange';
import { Head } from '../../request/reply/head';
import { ReplyOutput } from './reply-output';

/** Output is held up to this size, so that a small reply leaves whole and with its length. */
const BUFFER_SIZE = 64 * 1024;

type Done = (error?: Error | null) => void;

function parseHead(lines: string[]): Head {
  const fields = lines.map((line) => {
    const colon = line.indexOf(':');
    if (colon > 0) return [line.slice(0, colon), line.slice(colon + 1).trim()] as const;
    throw new PlainError(`the script wrote ${JSON.stringify(line.slice(0, 80))} among its headers`);
  });
  const find = (wanted: string): string | undefined =>
    fields.find(([name]) => name.toLowerCase() === wanted)?.[1];
  const status = find('status') ?? (find('location') === undefined ? '200' : '302');
  const head = new Head(Number.parseInt(status, 10));
  for (const [name, value] of fields) head.add(name, value);
  return head;
}

/** Turns the CGI response that a script writes into an exchange's reply. */
export class ScriptOutput extends ReplyOutput {
  readonly #exchange: Exchange;
  #held: Buffer[] | undefined = [];
  #heldSize = 0;
  #bodyWanted = true;
  #ended = false;

  constructor(exchange: Exchange) {
    super();
    this.#exchange = exchange;
    // The exchange logs the error, and the loop goes on.
    this.on('error', () => {});
    exchange.reply.onAbort(() => this.abandon());
  }

  /** Starts the reply if its head is complete. */
  sendHeld(): void {
    try {
      const reply = this.#takeHeld();
      if (!reply) return;
      this.#bodyWanted = this.#exchange.reply.start(reply.head);
      this.#exchange.reply.write(reply.body);
    } catch (error) {
      this.destroy(error as Error);
    }
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, done: Done): void {
    // Nothing else slows a script whose body is dropped, and it must still hear the client leave.
    if (!this.#bodyWanted) return void setImmediate(done);
    if (!this.#held) {
      if (this.#exchange.reply.write(chunk) || this.#exchange.reply.closed) done();
      else this.#exchange.reply.whenDrained(() => done());
      return;
    }
    // The chunk is copied, because the script may reuse its buffer once `done` is called.
    this.#held.push(Buffer.from(chunk));
    this.#heldSize += chunk.length;
    if (this.#heldSize > BUFFER_SIZE) this.sendHeld();
    done();
  }

  override _final(done: Done): void {
    try {
      const reply = this.#takeHeld();
      if (reply) this.#exchange.reply.respond(reply.head, reply.body);
      else if (!this.#held) this.#exchange.reply.end();
      else
        throw new PlainError('the script ended its reply before the empty line after its headers');
    } catch (error) {
      return done(error as Error);
    }
    this.#ended = true;
    this.#exchange.reply.after(() => done());
  }

  override _destroy(error: Error | null, done: Done): void {
    if (error) this.#exchange.reply.fail(error);
    else if (!this.#ended) this.#exchange.reply.destroy();
    done(error);
  }

  #takeHeld(): { head: Head; body: Buffer } | undefined {
    if (!this.#held) return undefined;
    const bytes = Buffer.concat(this.#held);
    const whole = splitCgiHead(bytes.toString('latin1', 0, BUFFER_SIZE));
    if (!whole) {
      if (bytes.length <= BUFFER_SIZE) return undefined;
      throw new PlainError(
        `the script wrote ${BUFFER_SIZE} bytes with no empty line after its headers`,
      );
    }
    this.#held = undefined;
    return { head: parseHead(whole.lines), body: bytes.subarray(whole.bodyAt) };
  }
}
