import { PlainError } from '../common/errors';
import { log } from '../common/log';
import type { Settings } from '../common/settings';
import { loadModule } from '../loader/load-module';
import { envHandler } from '../adapters/env';
import type { FetchApp } from '../adapters/fetch';
import { wrapFetch } from '../adapters/fetch/accept-lazy-requests';
import type { Handler } from '../request/handler';
import { hasMethods, isFrameworkApp, type NodeApp, serves } from './app-kinds';
import { AppProcess } from './app-process';
import { ListenCapture } from './capture-listen';

type Interface = NonNullable<Settings['interface']>;
type AppSettings = Pick<Settings, 'app' | 'loader' | 'interface' | 'bootTimeout'>;

const EXPECTED: Record<Interface, string> = {
  env: 'a function of (env)',
  node: 'a function of (req, res), an http.Server or a Koa, Fastify or NestJS app',
  fetch: 'an object with a fetch method',
};

/** An app that has neither exported nor listened is given up once it looks idle this long. */
const IDLE_BEFORE_LISTEN = 1500;
/** An exported app can be served without its listen() call, so the wait for that is shorter. */
const LATE_LISTEN = { idleFor: 250, atMost: 10_000 };
/** The worker gives up a little before the overseer would, because its message is clearer. */
const SHARE_OF_BOOT_TIMEOUT = 0.8;

let capture: ListenCapture | undefined;
let appProcess: AppProcess | undefined;

/** Returns what APP exports or, failing that, the HTTP server on which it calls listen(). */
export async function loadApplication(settings: AppSettings): Promise<unknown> {
  // Next.js sets a title of its own, and operators find the pool's processes by theirs.
  const { title } = process;
  const app = await findApplication(settings);
  process.title = title;
  return app;
}

async function findApplication(settings: AppSettings): Promise<unknown> {
  const listens = (capture ??= new ListenCapture());
  appProcess ??= new AppProcess();
  // This must happen before the app loads, since the app may keep a reference to `fetch`.
  const restoreFetch = wrapFetch();
  const exported = await loadModule(settings.app);
  const kind = interfaceOf(exported, settings.interface);
  if (kind !== 'fetch') restoreFetch();
  if (kind === 'env') listens.release();
  else if (kind) listens.restrictTo(exported);
  if (kind === 'node') await waitForSetUp(exported, listens, appProcess, settings);
  if (kind) {
    warnOfIdleServer(exported, listens, kind);
    return exported;
  }

  if (settings.interface === undefined || settings.interface === 'node') {
    await appProcess.wait({
      done: () => listens.first !== undefined,
      idleFor: IDLE_BEFORE_LISTEN,
      atMost: timeToListen(exported, settings),
    });
    if (listens.first) return listens.first.server;
  }
  listens.release();
  // A loader may make its app out of any export.
  if (settings.loader !== undefined) return exported;
  throw notAnApp(`${settings.app} exports`, exported, settings.interface);
}

/** Waits for listen(), since an app that exports itself at once may add its routes later. */
async function waitForSetUp(
  app: unknown,
  listens: ListenCapture,
  work: AppProcess,
  settings: AppSettings,
): Promise<void> {
  if (listens.serverOf(app)) return;
  const { plannedListens }: typeof import('./planned-listens') = require('./planned-listens');
  const planned = plannedListens(settings.app);
  const inTime = await work.wait({
    done: () => listens.count >= planned || listens.serverOf(app) !== undefined,
    idleFor: LATE_LISTEN.idleFor,
    atMost: Math.min(LATE_LISTEN.atMost, bootTimeLeft(settings)),
  });
  if (inTime) return;
  log.warn(
    'the app has not reached its listen() call, and is served as it stands; export a promise of ' +
      'the app if its set-up is slow, or put the call under require.main === module if it never runs',
  );
}

function warnOfIdleServer(app: unknown, { first }: ListenCapture, kind: Interface): void {
  if (!first?.server.listening || serves(first.server, app)) return;
  log.warn(
    'the export is served, so an HTTP server that the app started while loading opens no port and ' +
      `gets no requests; to serve it instead, ${kind === 'fetch' ? 'give --interface node' : 'export it'}; ` +
      'if it has another purpose, start it in an auxiliary process',
    { address: first.options.path ?? first.options.port },
  );
}

const bootTimeLeft = ({ bootTimeout }: AppSettings): number =>
  (bootTimeout * SHARE_OF_BOOT_TIMEOUT || Infinity) - process.uptime() * 1000;

/**
 * Returns how long to wait for listen(). A module that exports something other than an app is
 * waited for only if it has loaded node:http and there is no loader.
 */
function timeToListen(exported: unknown, settings: AppSettings): number {
  const exportsNothing =
    typeof (exported ?? {}) === 'object' && Object.keys(exported ?? {}).length === 0;
  if (!exportsNothing && settings.loader !== undefined) return 0;
  if (!exportsNothing && !mayBeLoaded('http')) return 0;
  return bootTimeLeft(settings);
}

function mayBeLoaded(builtin: string): boolean {
  const { moduleLoadList } = process as { moduleLoadList?: string[] };
  return moduleLoadList?.includes(`NativeModule ${builtin}`) ?? true;
}

/** Each adapter is loaded only for an app that needs it. */
export async function createHandler(app: unknown, settings: AppSettings): Promise<Handler> {
  const listened = capture?.serverOf(app);
  capture?.endStartUp();
  switch (interfaceOf(app, settings.interface)) {
    case 'env':
      return envHandler(app as Parameters<typeof envHandler>[0]);
    case 'node': {
      const { nodeAppHandler }: typeof import('./node-app') = require('./node-app');
      return nodeAppHandler(app as NodeApp, listened, appProcess);
    }
    case 'fetch': {
      const appSawRequest = mayBeLoaded('internal/deps/undici/undici');
      const { fetchHandler }: typeof import('../adapters/fetch') = require('../adapters/fetch');
      return fetchHandler(app as FetchApp, appSawRequest);
    }
    default:
      throw notAnApp(`the app from ${settings.loader ?? settings.app} is`, app, settings.interface);
  }
}

function interfaceOf(app: unknown, forced: Interface | undefined): Interface | undefined {
  if (typeof app === 'function') return forced ?? (app.length <= 1 ? 'env' : 'node');
  if (forced !== 'env' && forced !== 'fetch' && isFrameworkApp(app)) return 'node';
  if (forced !== 'env' && forced !== 'node' && hasMethods(app, 'fetch')) return 'fetch';
  return undefined;
}

function notAnApp(subject: string, value: unknown, forced: Interface | undefined): PlainError {
  const found = `${subject} ${describeExport(value)}`;
  if (forced)
    return new PlainError(`${found}, but --interface ${forced} needs ${EXPECTED[forced]}`);
  return new PlainError(
    `${found}, and no HTTP server called listen(). The default export (or module.exports) must be ` +
      `${EXPECTED.env}; ${EXPECTED.node}; or ${EXPECTED.fetch}`,
  );
}

function describeExport(value: unknown): string {
  if (value === undefined) return 'nothing by default';
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'an array';
  if (typeof value !== 'object') return `a ${typeof value}`;
  const keys = Object.keys(value);
  if (keys.length === 0) return 'an empty object';
  return `an object with ${keys.slice(0, 5).join(', ')}${keys.length > 5 ? ' and more' : ''}`;
}
