import { createServer, type Server, Socket } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { describeError } from '../../common/errors';
import { type Keep, saveStream, unreadOf } from '../../common/saving';
import { type LineReader, readLines } from '../../common/lines';
import { log } from '../../common/log';
import type { SavedResources } from '../../common/succession-record';
import type { Tail } from '../../log/tail';
import { TendedListener } from '../../sockets/tended-listener';
import type {
  ArgumentsOf,
  ControlClient,
  ControlCommand,
  ControlReply,
  ResultOf,
} from './protocol';
import { WithBody } from './protocol';

const MAX_COMMAND_BYTES = 256;
const COMMAND_TIMEOUT_MS = 10_000;
/** Lines are left out for a follower of the log who is this far behind. */
const MAX_UNSENT_BYTES = 1024 * 1024;

export type ControlHandlers = {
  [Command in Exclude<ControlCommand, 'logs'>]: (
    args: Partial<ArgumentsOf<Command>>,
    client: ControlClient,
  ) => ResultOf<Command> | Promise<ResultOf<Command> | WithBody<ResultOf<Command>>>;
};

interface Conversation {
  reader: LineReader;
  /** This command has been read, and is not done. */
  command?: string | undefined;
}

/** Serves the control sockets. Only their file modes keep other users out. */
export class ControlServer {
  readonly #servers = new Map<TendedListener, Server>();
  readonly #conversations = new Map<Socket, Conversation>();

  constructor(
    listeners: TendedListener[],
    private readonly handlers: ControlHandlers,
    private readonly tail: Tail,
  ) {
    for (const listener of listeners) this.#serve(listener);
  }

  /** Goes on with the conversations that were under way at a succession. */
  resume({ conversations }: SavedResources['control']): void {
    for (const { stream, command } of conversations) {
      const socket = new Socket({ fd: stream.fd, allowHalfOpen: true });
      const conversation = this.#converse(socket, unreadOf(stream));
      conversation.command = command;
      if (command?.startsWith('logs')) this.#follow(socket);
      else if (command !== undefined) void this.#answer(socket, command, true);
    }
  }

  save(keep: Keep): SavedResources['control'] {
    const conversations = [...this.#conversations].flatMap(([socket, { reader, command }]) => {
      const stream = !socket.writableEnded && saveStream(keep, socket, reader.unfinished());
      return stream ? { stream, command } : [];
    });
    const listeners = [...this.#servers.keys()].map((listener) => listener.save(keep));
    return { listeners, conversations };
  }

  /** Makes a socket file again if it was deleted. */
  restore(): void {
    for (const [listener, server] of this.#servers) {
      if (!listener.restore()) continue;
      server.close();
      this.#serve(listener);
    }
  }

  /** Commands that are under way still get their answers. */
  close(): void {
    for (const [listener, server] of this.#servers) {
      listener.current.unlink();
      server.close();
    }
    for (const [socket, { command }] of this.#conversations) {
      if (command?.startsWith('logs')) socket.end();
    }
  }

  #serve(listener: TendedListener): void {
    const server = createServer({ allowHalfOpen: true }, (socket) => this.#converse(socket))
      .on('error', (error) => log.warn('cannot accept on --control', { cause: error.message }))
      .listen({ fd: listener.current.fd, backlog: 128, exclusive: true });
    this.#servers.set(listener, server);
  }

  #converse(socket: Socket, unfinished?: Buffer): Conversation {
    const hear = ([line = '']: string[]): void => {
      if (conversation.command !== undefined) return;
      conversation.command = line.trim();
      void this.#answer(socket, conversation.command);
    };
    const conversation: Conversation = { reader: readLines(socket, hear, { unfinished }) };
    this.#conversations.set(socket, conversation);
    const hangUp = (): void => void (conversation.command === undefined && socket.destroy());
    socket.unref().setTimeout(COMMAND_TIMEOUT_MS, hangUp);
    socket.on('error', () => {}).on('end', hangUp);
    socket.on('close', () => this.#conversations.delete(socket));
    socket.on('data', () => socket.bytesRead > MAX_COMMAND_BYTES && socket.destroy());
    return conversation;
  }

  async #answer(socket: Socket, line: string, isResumed = false): Promise<void> {
    const [, command = '', json] = /^(\S*)\s*(.*)$/s.exec(line) ?? [];
    let reply: ControlReply;
    try {
      const args: object = Object(JSON.parse(json || '{}'));
      if (command === 'logs') return this.#showLog(socket, args);
      if (Object.hasOwn(this.handlers, command)) {
        const left = new Promise((resolve) => socket.once('end', resolve).once('close', resolve));
        const handler = this.handlers[command as keyof ControlHandlers];
        const result = await handler(args as never, { left, isResumed });
        if (result instanceof WithBody) return await this.#sendBody(socket, result);
        reply = { result };
      } else {
        reply = { error: `unknown command; try ${Object.keys(this.handlers).join(', ')}, logs` };
      }
    } catch (error) {
      reply = { error: describeError(error) };
    }
    socket.end(`${JSON.stringify(reply)}\n`, () => socket.destroy());
  }

  async #sendBody(socket: Socket, { result, body }: WithBody<unknown>): Promise<void> {
    // A successor could not go on with this, so the client would see it cut short.
    this.#conversations.delete(socket);
    try {
      socket.write(`${JSON.stringify({ result })}\n`);
      for (const part of body) await pipeline(part, socket, { end: false });
      socket.end(() => socket.destroy());
    } catch {
      for (const stream of [...body, socket]) stream.destroy();
    }
  }

  #showLog(socket: Socket, { lines = 0, follow }: Partial<ArgumentsOf<'logs'>>): void {
    socket.write(`{"result":null}\n${this.tail.last(Number(lines))}`);
    if (follow) this.#follow(socket);
    else socket.end(() => socket.destroy());
  }

  #follow(socket: Socket): void {
    let missed = 0;
    const stop = this.tail.follow((lines) => {
      if (!socket.writable) return;
      if (socket.writableLength > MAX_UNSENT_BYTES) missed += lines.split('\n').length - 1;
      else socket.write(lines);
    });
    socket.on('drain', () => {
      if (missed > 0) socket.write(`bladefcgi: ${missed} lines were left out for a slow reader\n`);
      missed = 0;
    });
    socket.on('end', () => socket.destroy()).on('close', stop);
  }
}
