import { PlainError } from '../common/errors';
import type { Settings } from '../common/settings';
import type { Segment } from '../addon';
import type { Auxiliaries } from './blade';
import { loadModule } from './load-module';
import type { LoaderResult } from './types';

export interface LoaderRun {
  settings: Pick<Settings, 'loader' | 'appAsGiven'>;
  segment: Segment;
  /** The slot also decides the generation whose `once` results this process shares. */
  slot: number;
  workerIndex: number | undefined;
  loadApplication: () => Promise<unknown>;
  /** A process that serves nothing sets this, so APP loads only if the loader asks for it. */
  withoutApp?: boolean;
}

export interface Loaded {
  app: unknown;
  env: Record<string, unknown>;
  auxiliaries: Auxiliaries;
}

/** Runs the `--loader` module, or only loads the app when there is none. */
export async function runLoader(run: LoaderRun): Promise<Loaded> {
  const { loader: path, appAsGiven: applicationPath } = run.settings;
  if (path === undefined)
    return { app: await run.loadApplication(), env: {}, auxiliaries: new Map() };

  const loader = await loadModule(path);
  if (typeof loader !== 'function') {
    throw new PlainError(
      `the loader ${path} must export a function, as in "export default async (blade) => ({ env })", but exports ${kindOf(loader)}`,
    );
  }

  let application: Promise<unknown> | undefined;
  const loadApplication = (): Promise<unknown> => (application ??= run.loadApplication());
  const { openBlade }: typeof import('./blade') = require('./blade');
  const { blade, auxiliaries, seal } = openBlade({ ...run, applicationPath, loadApplication });
  const result: unknown = await loader(blade);
  seal();

  const { env, app } = checkedResult(path, result ?? {});
  // An app given as a promise is awaited, as `app: blade.loadApplication()` is an easy slip.
  return {
    app: await (app ?? (run.withoutApp ? undefined : loadApplication())),
    env: { ...env },
    auxiliaries,
  };
}

function checkedResult(path: string, result: unknown): LoaderResult {
  const fail = (problem: string): never => {
    throw new PlainError(`the loader ${path} ${problem}`);
  };
  if (!isPlainObject(result))
    return fail(`must return { env, app }, but returned ${kindOf(result)}`);
  const stray = Object.keys(result).find((key) => key !== 'env' && key !== 'app');
  if (stray !== undefined) {
    fail(
      `must return { env, app }, but returned a key ${JSON.stringify(stray)}; entries for the app go inside env`,
    );
  }
  const { env = {} } = result;
  if (!isPlainObject(env)) return fail(`must return a plain object as env, not ${kindOf(env)}`);
  const reserved = ['blade', '__proto__'].find((key) => Object.hasOwn(env, key));
  if (reserved) fail(`returned an entry env.${reserved}, but that name is reserved`);
  return { env, app: result.app };
}

function isPlainObject(value: unknown): value is Record<string, unknown> {
  return ['[object Object]', '[object Module]'].includes(Object.prototype.toString.call(value));
}

function kindOf(value: unknown): string {
  if (value === undefined) return 'nothing by default';
  return `a value of type ${Object.prototype.toString.call(value).slice('[object '.length, -1)}`;
}
