import { createServer, type Server, type Socket } from 'node:net';
import { describeError } from '../../common/errors';
import { readLines } from '../../common/lines';
import { log } from '../../common/log';
import { KeptListener } from '../../sockets/kept-listener';
import type { OpenListener } from '../../sockets/listen';
import type { ControlCommand, ControlReply, ControlResults } from './protocol';

const MAX_COMMAND_BYTES = 256;
const COMMAND_TIMEOUT_MS = 10_000;

export type ControlHandlers = {
  [Command in ControlCommand]: () => ControlResults[Command] | Promise<ControlResults[Command]>;
};

/** Serves the `--control` socket. Only its file mode keeps other users out. */
export class ControlServer {
  readonly #listener: KeptListener;
  #server: Server;

  constructor(
    path: string,
    private readonly handlers: ControlHandlers,
  ) {
    this.#listener = new KeptListener({ kind: 'unix', path }, { mode: 0o600, backlog: 128 });
    this.#server = this.#serve(this.#listener.current);
  }

  /** Makes the socket file again if it was deleted. */
  restore(): void {
    if (!this.#listener.restore()) return;
    this.#server.close();
    this.#server = this.#serve(this.#listener.current);
  }

  /** Commands that are under way still get their answers. */
  close(): void {
    this.#listener.current.unlink();
    this.#server.close();
  }

  #serve({ fd }: OpenListener): Server {
    return createServer({ allowHalfOpen: true }, (socket) => this.#converse(socket))
      .on('error', (error) => log.warn('cannot accept on --control', { cause: error.message }))
      .listen({ fd, backlog: 128, exclusive: true });
  }

  #converse(socket: Socket): void {
    let asked = false;
    const hangUp = (): void => void (asked || socket.destroy());
    socket.unref().setTimeout(COMMAND_TIMEOUT_MS, hangUp);
    socket.on('error', () => {}).on('end', hangUp);
    readLines(socket, async (line) => {
      if (asked) return;
      asked = true;
      const reply = await this.#run(line.trim());
      socket.end(`${JSON.stringify(reply)}\n`, () => socket.destroy());
    });
    socket.on('data', () => socket.bytesRead > MAX_COMMAND_BYTES && socket.destroy());
  }

  async #run(command: string): Promise<ControlReply> {
    if (!Object.hasOwn(this.handlers, command)) {
      return { error: `unknown command; try ${Object.keys(this.handlers).join(', ')}` };
    }
    try {
      return { result: await this.handlers[command as ControlCommand]() };
    } catch (error) {
      return { error: describeError(error) };
    }
  }
}
