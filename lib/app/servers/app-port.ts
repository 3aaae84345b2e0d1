import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { ListenOptions, Server } from 'node:net';
import { PlainError } from '../../common/errors';
import { isWebServer, type WebServer } from '../app-kinds';
import type { Host } from '../host';
import { WaitReport } from '../wait-report';
import { refuseClientChecks } from './client-checks';
import { placeOf, takeOverListen } from './listen';

const AS_PROCESS = 'to let it open its port, give no --listen or --http, or use [processes.NAME]';
const WITH_NO_PORT = 'a program that has no port can run as [processes.NAME]';

/** Takes the server that listens on `--app-port`. Nothing in this process opens that port. */
export class AppPort {
  /** A later server takes the place of one that the app has closed. */
  current: WebServer | undefined;
  readonly #elsewhere: ListenOptions[] = [];
  #otherProtocol: Server | undefined;
  #hasSpawned = false;
  #onChange: (() => void) | undefined;

  constructor(
    private readonly port: number,
    private readonly host: Host,
  ) {
    takeOverListen((server, options) => this.#take(server, options));
  }

  /** Calls `start`, and resolves to the first server. Rejects if the app ends without one. */
  async waitForServer(start: () => unknown): Promise<WebServer> {
    const report = new WaitReport(this.host, () => this.#explain());
    const onSpawn = (): void => {
      this.#hasSpawned = true;
      report.update();
    };
    subscribe('child_process', onSpawn);
    const listened = new Promise<WebServer>((resolve) => {
      this.#onChange = () => (this.current ? resolve(this.current) : report.update());
    });
    try {
      await start();
      const server = await this.host.unlessIdle(listened);
      if (server) return server;
      throw new PlainError(`the app has ended, and ${this.#explain()}`);
    } finally {
      this.#onChange = undefined;
      unsubscribe('child_process', onSpawn);
      report.end();
    }
  }

  #take(server: Server, options: ListenOptions): boolean {
    const isOurs = options.path === undefined && Number(options.port ?? 0) === this.port;
    const isWeb = isWebServer(server);
    // Port 0 names no one port, so only the first web server to ask for it is taken.
    const wanted = isOurs && (this.port !== 0 || (isWeb && !this.current?.listening));
    if (wanted && isWeb) refuseClientChecks(server, this.host);
    if (!wanted) {
      if (isWeb && this.#onChange) this.#elsewhere.push(options);
    } else if (!isWeb) this.#otherProtocol = server;
    else if (!this.current?.listening) this.current = server;
    this.#onChange?.();
    return wanted;
  }

  #explain(): string {
    const missing = `no HTTP server has listened on port ${this.port}`;
    const last = this.#elsewhere.at(-1);
    if (last) {
      const seen = [...new Set(this.#elsewhere.map(placeOf))].join(' and ');
      const remedy = last.path ? 'make it listen on PORT' : `give --app-port ${last.port ?? 0}`;
      return `${missing}; the app listens on ${seen}; to serve ${placeOf(last)}, ${remedy}`;
    }
    if (this.#otherProtocol?.listening) {
      return `${missing}; the server there is not one of node:http, node:https or node:http2; ${AS_PROCESS}`;
    }
    if (!this.#hasSpawned) return `${missing}; ${WITH_NO_PORT}`;
    return `${missing}; if the process that the app has started is the server, give its command instead`;
  }
}
