// This folder guesses what to serve of APP. Only this file is imported from outside it, and a worker
// under `bladefcgi run` never loads it.
import { PlainError } from '../../common/errors';
import { log } from '../../common/log';
import { isUnreferenced, mayBeLoaded } from '../../common/node-internals';
import type { Settings } from '../../common/settings';
import { wrapFetch } from '../../adapters/fetch/accept-lazy-requests';
import { loadModule } from '../../loader/load-module';
import { type Interface, interfaceOf, notAnApp, type WebServer } from '../app-kinds';
import type { Host } from '../host';
import { placeOf } from '../servers/listen';
import { WaitReport } from '../wait-report';
import { doubtAbout, ListenCapture, type Listened } from './listen-capture';
import { PendingWork } from './pending-work';
import { serves } from './request-listeners';
import { SourceHints } from './source-hints';

export { SourceHints };

/** An app that has neither exported nor listened is given up once it looks idle this long. */
const IDLE_BEFORE_LISTEN = 1500;
/** An app that could be served as it stands gets a shorter wait for a listen() call. */
const LATE_LISTEN = { idleFor: 250, atMost: 10_000 };
/** The worker gives up a little before the overseer would, because its message is clearer. */
const SHARE_OF_BOOT_TIMEOUT = 0.8;

/** Works out what to serve of APP, when no `--app-port` says so. */
export class AppFinder {
  readonly #listens: ListenCapture;
  readonly #work = new PendingWork();

  /** Every worker makes the same choice, so only one `logsChoice`. */
  constructor(
    private readonly settings: Settings,
    private readonly host: Host,
    private readonly hints: SourceHints,
    private readonly logsChoice: boolean,
  ) {
    this.#listens = new ListenCapture(host);
  }

  /** Returns what APP exports or, failing that, the server on which it calls listen(). */
  async find(): Promise<unknown> {
    const { app, interface: forced, loader } = this.settings;
    // This must happen before the app loads, since the app may keep a reference to `fetch`.
    const restoreFetch = wrapFetch();
    const exported = await loadModule(app);
    const kind = interfaceOf(exported, forced);
    if (kind !== 'fetch') restoreFetch();
    const isFactory = kind === 'env' && !forced && !loader && this.hints.isFactory(exported);
    if (kind && !isFactory) return this.#takeExport(exported, kind);

    const mayListen = forced === undefined || forced === 'node';
    const time = this.#timeToListen(exported, isFactory);
    const chosen = mayListen ? await this.#waitForServer(time) : undefined;
    this.#listens.restrictTo(chosen?.server);
    this.#listens.keepOnly((taken) => taken === chosen);
    if (chosen) return this.#announce(chosen);
    // A loader may make its app out of any export.
    if (loader !== undefined) return exported;
    throw this.#refusal(exported, isFactory);
  }

  /** Returns the server, if any, that has `app` as its handler and has called listen(). */
  endStartUp(app: unknown): WebServer | undefined {
    const server = this.#listens.serverOf(app);
    this.#listens.endStartUp();
    return server;
  }

  async #takeExport(app: unknown, kind: Interface): Promise<unknown> {
    const listens = this.#listens;
    listens.restrictTo(kind === 'env' ? undefined : app);
    if (kind === 'node') await this.#waitForSetUp(app);
    // A server that might forward to the export stays closed, or the app would be public on its port.
    const mayWrap = ({ server }: Listened): boolean =>
      kind !== 'env' && !isUnreferenced(server) && !listens.serverOf(app);
    listens.keepOnly((taken) => serves(taken.server, app) || mayWrap(taken));

    const idle = listens.taken.find(({ server }) => server.listening && !serves(server, app));
    if (idle) {
      log.warn(
        'the export is served, so an HTTP server that the app started while loading opens no port ' +
          `and gets no requests; to serve it instead, give --app-port${kind === 'fetch' ? ' or --interface node' : ''}, ` +
          'or use bladefcgi run',
        { address: idle.options.path ?? idle.options.port },
      );
    }
    return app;
  }

  /** Waits for listen(), since an app that exports itself at once may add its routes later. */
  async #waitForSetUp(app: unknown): Promise<void> {
    const listens = this.#listens;
    const planned = this.hints.plannedListens;
    const inTime = await this.#waitBriefly(
      () => listens.started.length >= planned || listens.serverOf(app) !== undefined,
    );
    if (inTime) return;
    log.warn(
      'the app has not reached its listen() call, and is served as it stands; use bladefcgi run if ' +
        'its set-up is slow, or put the call under require.main === module if it never runs',
    );
  }

  async #waitForServer(atMost: number): Promise<Listened | undefined> {
    const listens = this.#listens;
    const report = new WaitReport(
      this.host,
      () => `no HTTP server has called listen()${this.#aboutMainModule}`,
    );
    const done = (): boolean => listens.taken.length > 0;
    await this.#work.wait({ done, idleFor: IDLE_BEFORE_LISTEN, atMost });
    report.end();
    if (done()) await this.#waitBriefly(() => listens.undoubted !== undefined);
    return listens.undoubted ?? listens.taken[0];
  }

  #waitBriefly(done: () => boolean): Promise<boolean> {
    const atMost = Math.min(LATE_LISTEN.atMost, this.#bootTimeLeft);
    return this.#work.wait({ done, idleFor: LATE_LISTEN.idleFor, atMost });
  }

  /** Says which server was chosen, and warns if another could have been. */
  #announce(chosen: Listened): WebServer {
    if (!this.logsChoice) return chosen.server;
    const listens = this.#listens;
    const choice = `serving the HTTP server that listens on ${placeOf(chosen.options)}`;
    const remedy = 'to be sure of the right one, give --app-port or use bladefcgi run';
    const doubt = doubtAbout(chosen);
    if (doubt) log.warn(`${choice}, although ${doubt}; ${remedy}`);
    else log.info(choice);

    const warnOf = ({ options }: Listened): void => {
      listens.onOther = undefined;
      log.warn(`${choice}, and not the one on ${placeOf(options)}; ${remedy}`);
    };
    const other = listens.started.find((started) => started !== chosen);
    if (other) warnOf(other);
    else listens.onOther = warnOf;
    return chosen.server;
  }

  #refusal(exported: unknown, isFactory: boolean): PlainError {
    const { app, appAsGiven, interface: forced } = this.settings;
    const test = this.#aboutMainModule;
    if (isFactory) {
      return new PlainError(
        `${app} exports a function that seems to make an app, and no HTTP server called listen()` +
          `${test || `; use bladefcgi run -- ${appAsGiven}`}; if the function is an env app, give --interface env`,
      );
    }
    if (test && !forced) return new PlainError(`${app} exports no app and has not listened${test}`);
    return notAnApp(`${app} exports`, exported, forced);
  }

  get #aboutMainModule(): string {
    const test = this.hints.mainModuleTest;
    if (!test) return '';
    const command = `bladefcgi run -- ${this.settings.appAsGiven}`;
    return `; it tests ${test.replace(/^!\s*/, '')}, and is the main module only under: ${command}`;
  }

  get #bootTimeLeft(): number {
    return (
      (this.settings.bootTimeout * SHARE_OF_BOOT_TIMEOUT || Infinity) - process.uptime() * 1000
    );
  }

  /**
   * Returns how long to wait for listen(). A module that exports something other than an app is
   * waited for only if it has loaded a server's module and there is no loader.
   */
  #timeToListen(exported: unknown, isFactory: boolean): number {
    if (isFactory) return this.hints.mainModuleTest ? 0 : this.#bootTimeLeft;
    const exportsNothing =
      typeof (exported ?? {}) === 'object' && Object.keys(exported ?? {}).length === 0;
    const mayListen = this.settings.loader === undefined && ['http', 'http2'].some(mayBeLoaded);
    return exportsNothing || mayListen ? this.#bootTimeLeft : 0;
  }
}
