import { PlainError } from '../common/errors';
import type { Settings } from '../common/settings';
import { loadModule } from '../loader/load-module';
import { envHandler } from './env';
import type { FetchApp } from './fetch';
import { wrapFetch } from './fetch/accept-lazy-requests';
import type { Handler } from './handler';
import { hasMethods, isFrameworkApp, type NodeApp } from './node/app-kinds';
import { AppProcess } from './node/app-process';
import { ListenCapture } from './node/capture-listen';

type Interface = NonNullable<Settings['interface']>;
type AppSettings = Pick<Settings, 'app' | 'loader' | 'interface' | 'bootTimeout'>;

const EXPECTED: Record<Interface, string> = {
  env: 'a function of (env)',
  node: 'a function of (req, res), an http.Server or a Koa, Fastify or NestJS app',
  fetch: 'an object with a fetch method',
};

/** How long an app that has neither exported nor listened may look idle before it is given up. */
const IDLE_BEFORE_LISTEN = 1500;
/** Giving up a little before the overseer does leaves the clearer message. */
const SHARE_OF_BOOT_TIMEOUT = 0.8;

let capture: ListenCapture | undefined;
let appProcess: AppProcess | undefined;

/** What APP exports or, failing that, the HTTP server on which it calls listen(). */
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
  // Before the app loads, as it may keep `fetch` for later.
  const restoreFetch = wrapFetch();
  const exported = await loadModule(settings.app);
  const kind = interfaceOf(exported, settings.interface);
  if (kind !== 'fetch') restoreFetch();
  if (kind === 'env') listens.release();
  else if (kind) listens.restrictTo(exported);
  if (kind) return exported;

  if (settings.interface === undefined || settings.interface === 'node') {
    await appProcess.wait({
      done: () => listens.server !== undefined,
      idleFor: IDLE_BEFORE_LISTEN,
      atMost: timeToListen(exported, settings),
    });
    if (listens.server) return listens.server;
  }
  listens.release();
  // A loader may make its app out of any export.
  if (settings.loader !== undefined) return exported;
  throw notAnApp(`${settings.app} exports`, exported, settings.interface);
}

/** A module that exports something else is waited for only if it has loaded node:http. */
function timeToListen(exported: unknown, { bootTimeout, loader }: AppSettings): number {
  const exportsNothing =
    typeof (exported ?? {}) === 'object' && Object.keys(exported ?? {}).length === 0;
  if (!exportsNothing && loader !== undefined) return 0;
  if (!exportsNothing && !mayBeLoaded('http')) return 0;
  return (bootTimeout * SHARE_OF_BOOT_TIMEOUT || Infinity) - process.uptime() * 1000;
}

function mayBeLoaded(builtin: string): boolean {
  const { moduleLoadList } = process as { moduleLoadList?: string[] };
  return moduleLoadList?.includes(`NativeModule ${builtin}`) ?? true;
}

/** Each adapter is loaded only for an app that needs it. */
export async function createHandler(app: unknown, settings: AppSettings): Promise<Handler> {
  switch (interfaceOf(app, settings.interface)) {
    case 'env':
      return envHandler(app as Parameters<typeof envHandler>[0]);
    case 'node': {
      const { nodeHandler }: typeof import('./node') = require('./node');
      return nodeHandler(app as NodeApp, capture?.server, appProcess);
    }
    case 'fetch': {
      const appSawRequest = mayBeLoaded('internal/deps/undici/undici');
      const { fetchHandler }: typeof import('./fetch') = require('./fetch');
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
