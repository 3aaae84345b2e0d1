import { once } from 'node:events';
import { closeSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { Socket } from 'node:net';
import { finished } from 'node:stream/promises';
import type { Settings } from '../common/settings';
import type { Handler } from '../request/handler';
import { privateTransport } from '../request/server/private-transport';
import { RequestServer } from '../request/server/request-server';
import { native } from '../addon';

export const TIMED_OUT = 'has not been answered';

export interface OwnApp {
  handler: Handler;
  entries: Record<string, unknown>;
}

/**
 * Sends requests to this worker's own app. They pass through the same code as any other, but on a
 * private server that the pool's figures leave out.
 */
export class SelfClient {
  readonly #queue = native.createHandover();
  readonly #server: RequestServer;

  constructor(
    app: OwnApp,
    settings: Settings,
    private readonly userAgent: string,
  ) {
    this.#server = new RequestServer({
      ...app,
      transport: { ...privateTransport(settings), handover: this.#queue },
      settings,
      requestTimeout: settings.requestTimeout,
      onRetire() {},
    });
  }

  /** Returns what is wrong with the answer, or undefined for a whole 2xx. */
  async ask(path: string, signal: AbortSignal): Promise<string | undefined> {
    let socket: Socket | undefined;
    try {
      socket = new Socket({ fd: native.connectThrough(this.#queue) });
      const headers = { host: 'localhost', 'user-agent': this.userAgent };
      const asked = request({ path, headers, signal, createConnection: () => socket }).end();
      const [reply] = (await once(asked, 'response')) as [IncomingMessage];
      await finished(reply.resume());
      const { statusCode = 0 } = reply;
      return statusCode >= 200 && statusCode < 300 ? undefined : `was answered with ${statusCode}`;
    } catch (error) {
      return signal.aborted ? TIMED_OUT : `got no whole answer (${(error as Error).message})`;
    } finally {
      socket?.destroy();
    }
  }

  close(): void {
    this.#server.leave('stop');
    void this.#server.done.then(() => Object.values(this.#queue).forEach((fd) => closeSync(fd)));
  }
}
