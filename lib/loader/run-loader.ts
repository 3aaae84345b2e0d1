import { PlainError } from '../common/errors';
import type { BladeHolder } from './blade-holder';
import { loadModule } from './load-module';
import type { LoaderResult } from './types';

export interface Loaded {
  /** Gives the app that the loader returned, or else loads APP. */
  app(): Promise<unknown>;
  env: Record<string, unknown>;
}

async function callLoader(path: string, holder: BladeHolder): Promise<LoaderResult> {
  const loader = await loadModule(path);
  if (typeof loader !== 'function') {
    throw new PlainError(
      `the loader ${path} must export a function, as in "export default async (blade) => ({ env })", but exports ${kindOf(loader)}`,
    );
  }
  return checkedResult(path, (await loader(holder.open().blade)) ?? {});
}

/** Runs the `--loader` module at `path`, if there is one. */
export async function runLoader(
  path: string | undefined,
  holder: BladeHolder,
  loadApplication: () => Promise<unknown>,
): Promise<Loaded> {
  let application: Promise<unknown> | undefined;
  holder.loadApplication = () => (application ??= loadApplication());
  const { env, app } = path === undefined ? {} : await callLoader(path, holder);
  holder.stage = 'app';
  // An app given as a promise is awaited, as `app: blade.loadApplication()` is an easy slip.
  const given: unknown = await app;
  return { app: async () => given ?? holder.loadApplication(), env: { ...env } };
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
