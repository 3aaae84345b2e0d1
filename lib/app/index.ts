// This folder loads the app, makes a handler of it, and shuts it down.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { PlainError } from '../common/errors';
import { loadLate } from '../common/load-late';
import { mayBeLoaded } from '../common/node-internals';
import type { Settings } from '../common/settings';
import type { FetchApp } from '../adapters/fetch';
import { loadModule } from '../loader/load-module';
import { type FastifyApp, interfaceOf, type NodeApp, notAnApp, ownServerOf } from './app-kinds';
import type { AppFinder } from './guess';
import type { Host } from './host';
import type { AppPort } from './servers/app-port';
import { refuseClientChecks } from './servers/client-checks';
import type { ServedApp } from './shutdown';

const FASTIFY_CHANNEL = 'fastify.initialization';

// These may load late, since an auxiliary process may load the app at any time.
const likePm2 = loadLate<typeof import('./like-pm2')>('node:cluster', () => require('./like-pm2'));
const loadAppPort = loadLate<typeof import('./servers/app-port')>('--app-port', () =>
  require('./servers/app-port'),
);

/** Stands for APP, or for the program of `bladefcgi run`, in one process. */
export class Application {
  /** This is undefined under `bladefcgi run`, which guesses nothing. */
  readonly #guess: typeof import('./guess') | undefined;
  /** Nothing leads from a server to Fastify's hooks, so each app is noted as it is made. */
  readonly #fastify: FastifyApp[] = [];
  readonly #noteFastify = (message: unknown) =>
    this.#fastify.push((message as { fastify: FastifyApp }).fastify);
  #finder: AppFinder | undefined;
  #port: AppPort | undefined;

  /** `workerIndex` is undefined in an auxiliary process. */
  constructor(
    private readonly settings: Settings,
    private readonly host: Host,
    private readonly workerIndex: number | undefined,
  ) {
    if (!settings.program) this.#guess = require('./guess');
    if (settings.cluster === false) likePm2().refuseFork('leave that option out');
    if (workerIndex === undefined) return;
    subscribe(FASTIFY_CHANNEL, this.#noteFastify);
    if (settings.waitReady) void likePm2().openChannel(settings);
  }

  /** Returns the server on `--app-port`, or else what APP exports or the server that it starts. */
  async load(): Promise<unknown> {
    // Next.js sets a title of its own, and operators find the pool's processes by theirs.
    const { title } = process;
    const app = await (this.#guess ? this.#loadModule(this.#guess) : this.#runProgram());
    // The app's listen() callback may still fail, or add its handler.
    await nextTurn();
    // A loader may hide the server behind a function of its own.
    this.#checkServerOf(app);
    if (this.settings.waitReady && this.workerIndex !== undefined)
      await likePm2().waitForReady(this.host, this.settings);
    process.title = title;
    return app;
  }

  /** Makes a handler of what `load` or the loader gave. Each adapter is loaded only if needed. */
  async serve(app: unknown): Promise<ServedApp> {
    const { settings } = this;
    this.#checkServerOf(app);
    const listened = this.#finder?.endStartUp(app);
    unsubscribe(FASTIFY_CHANNEL, this.#noteFastify);
    switch (interfaceOf(app, settings.interface)) {
      case 'env': {
        const { envHandler }: typeof import('../adapters/env') = require('../adapters/env');
        return { handler: envHandler(app as Parameters<typeof envHandler>[0]) };
      }
      case 'node': {
        const { serveNodeApp }: typeof import('./node-app') = require('./node-app');
        return serveNodeApp(app as NodeApp, {
          listened,
          port: this.#port,
          fastify: this.#fastify,
          settings,
        });
      }
      case 'fetch': {
        const appSawRequest = mayBeLoaded('internal/deps/undici/undici');
        const { fetchHandler }: typeof import('../adapters/fetch') = require('../adapters/fetch');
        return { handler: fetchHandler(app as FetchApp, appSawRequest) };
      }
      default:
        throw notAnApp(
          `the app from ${settings.loader ?? settings.app} is`,
          app,
          settings.interface,
        );
    }
  }

  #checkServerOf(app: unknown): void {
    const server = ownServerOf(app);
    if (server) refuseClientChecks(server, this.host);
  }

  #runProgram(): Promise<unknown> {
    if (this.workerIndex === undefined) {
      throw new PlainError('under bladefcgi run, an auxiliary process cannot load the application');
    }
    const { startProgram }: typeof import('./program') = require('./program');
    return this.#serverOnAppPort(startProgram);
  }

  #loadModule({ AppFinder, SourceHints }: typeof import('./guess')): Promise<unknown> {
    const { settings, host, workerIndex } = this;
    const hints = new SourceHints(settings.app);
    if (settings.cluster !== false) {
      if (hints.sendsReady) void likePm2().openChannel(settings);
      if (hints.forksWorkers) likePm2().becomeClusterWorker(host, settings, workerIndex ?? -1);
    }
    if (settings.appPort !== undefined)
      return this.#serverOnAppPort(() => loadModule(settings.app));
    this.#finder = new AppFinder(settings, host, hints, workerIndex === 0);
    return this.#finder.find();
  }

  #serverOnAppPort(start: () => unknown): Promise<unknown> {
    const { AppPort } = loadAppPort();
    this.#port = new AppPort(this.settings.appPort ?? 0, this.host);
    return this.#port.waitForServer(start);
  }
}
