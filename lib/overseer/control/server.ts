import { createServer, type Server, Socket } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { describeError } from '../../common/errors';
import { type Keep, saveStream, unreadOf } from '../../common/saving';
import { type LineReader, readLines } from '../../common/lines';
import { log } from '../../common/log';
import { handleOf } from '../../common/node-internals';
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
import { MAX_LINE_BYTES, WithBody } from './protocol';

const MAX_COMMAND_BYTES = 256;
const COMMAND_TIMEOUT_MS = 10_000;
/** Lines are left out for a follower of the log who is this far behind. */
const MAX_UNSENT_BYTES = 1024 * 1024;

/** The handler of `logs` only checks the arguments, and the server sends the log. */
export type ControlHandlers = {
  [Command in ControlCommand]: (
    args: Partial<ArgumentsOf<Command>>,
    client: ControlClient,
  ) => ResultOf<Command> | Promise<ResultOf<Command> | WithBody<ResultOf<Command>>>;
};

interface Conversation {
  reader: LineReader;
  /** This command has been read, and is not done. */
  command?: string | undefined;
  onLine?: (line: string) => void;
}

function parseCommand(line: string): { command: string; args: object } {
  const [, command = '', json] = /^(\S*)\s*(.*)$/s.exec(line) ?? [];
  return { command, args: Object(JSON.parse(json || '{}')) };
}

function clientOf(socket: Socket, conversation: Conversation, isResumed: boolean): ControlClient {
  return {
    fd: handleOf(socket)?.fd ?? -1,
    left: new Promise((resolve) => socket.once('end', resolve).once('close', resolve)),
    isResumed,
    onLine: (listener) => void (conversation.onLine = listener),
  };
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
      if (command !== undefined) void this.#answer(socket, conversation, true);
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
    const hear = (lines: string[]): void => {
      if (conversation.command === undefined) {
        conversation.command = lines.shift()?.trim() ?? '';
        void this.#answer(socket, conversation);
      }
      for (const line of lines) conversation.onLine?.(line);
    };
    const saysTooMuch = (): boolean =>
      conversation.onLine
        ? conversation.reader.unfinishedBytes() > MAX_LINE_BYTES
        : socket.bytesRead > MAX_COMMAND_BYTES;
    const conversation: Conversation = { reader: readLines(socket, hear, { unfinished }) };
    this.#conversations.set(socket, conversation);
    const hangUp = (): void => void (conversation.command === undefined && socket.destroy());
    socket.unref().setTimeout(COMMAND_TIMEOUT_MS, hangUp);
    socket.on('error', () => {}).on('end', hangUp);
    socket.on('close', () => this.#conversations.delete(socket));
    socket.on('data', () => saysTooMuch() && socket.destroy());
    return conversation;
  }

  async #answer(socket: Socket, conversation: Conversation, isResumed = false): Promise<void> {
    let reply: ControlReply;
    try {
      const { command, args } = parseCommand(conversation.command ?? '');
      const client = clientOf(socket, conversation, isResumed);
      if (command === 'logs') return this.#showLog(socket, args, client);
      if (Object.hasOwn(this.handlers, command)) {
        const handler = this.handlers[command as keyof ControlHandlers];
        const result = await handler(args as never, client);
        if (result instanceof WithBody) return await this.#sendBody(socket, result);
        reply = { result };
      } else {
        reply = { error: `unknown command; try ${Object.keys(this.handlers).join(', ')}` };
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

  #showLog(socket: Socket, args: Partial<ArgumentsOf<'logs'>>, client: ControlClient): void {
    const { lines = 0, follow, process: section } = args;
    if (!client.isResumed) {
      void this.handlers.logs(args, client);
      socket.write(`{"result":null}\n${this.tail.last(Number(lines), section)}`);
    }
    if (follow) this.#follow(socket, section);
    else socket.end(() => socket.destroy());
  }

  #follow(socket: Socket, section: string | undefined): void {
    let missed = 0;
    const stop = this.tail.follow((lines) => {
      if (!socket.writable) return;
      if (socket.writableLength > MAX_UNSENT_BYTES) missed += lines.split('\n').length - 1;
      else socket.write(lines);
    }, section);
    socket.on('drain', () => {
      if (missed > 0) socket.write(`bladefcgi: ${missed} lines were left out for a slow reader\n`);
      missed = 0;
    });
    socket.on('end', () => socket.destroy()).on('close', stop);
  }
}
