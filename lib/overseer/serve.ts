import { UsageError } from '../common/errors';
import type { Settings } from '../common/settings';
import type { PoolStatus } from '../monitor/status';
import type { Addresses } from './host/sockets';
import type { OptionKey } from '../config/options';

/** A caller may write these types for a setting whose parsed value is a `T`. */
type Written<T> = T extends (infer Item)[]
  ? Written<Item> | readonly Written<Item>[]
  : T extends boolean
    ? boolean
    : string extends T
      ? string
      : T extends string
        ? T
        : string | number;

type Options<Keys extends OptionKey> = {
  [Key in Keys]?: Written<NonNullable<Settings[Key]>> | undefined;
};

type Variables = Record<string, string | number | boolean | undefined> | readonly string[];

type SectionOptions = Options<
  'cwd' | 'envFile' | 'nodeArg' | 'maxMemory' | 'stopTimeout' | 'stopSignal' | 'cleanupTimeout'
> & { command: string | readonly string[]; env?: Variables | undefined };

type ProcessOptions = SectionOptions &
  Options<'waitReady' | 'overlap' | 'cluster' | 'maxAge'> & { count?: number | undefined };

type JobOptions = SectionOptions & {
  schedule: string;
  timezone?: string | undefined;
  timeout?: string | number | undefined;
};

/**
 * These are the command's options in camel case, with the same values. A bare duration is in
 * seconds.
 */
export type ServeOptions = Options<Exclude<OptionKey, 'daemon' | 'env'>> & {
  /** These variables are added to the app's environment. */
  env?: Variables | undefined;
  /** These are the config file's `[processes.NAME]`, by name. */
  processes?: Record<string, ProcessOptions> | undefined;
  /** These are its `[jobs.NAME]`. */
  jobs?: Record<string, JobOptions> | undefined;
  /** This is the path of the app's module. It may be left to the `config` file. */
  app?: string | undefined;
  /** This runs a program as `bladefcgi run` does, in place of `app`. `[]` is the `start` script. */
  command?: string | readonly string[] | undefined;
  /** Unless this is false, signals to this process command the pool, as they do for the command. */
  signals?: boolean | undefined;
};

export interface RunningPool {
  readonly addresses: Addresses;
  /** Resolves once only the new code takes requests. Rejects with the app's error. */
  reload(): Promise<void>;
  /** Finishes the requests in flight. Resolves as `closed` does. */
  stop(): Promise<number>;
  status(): PoolStatus;
  /** Resolves to the status that the command would exit with, once the pool ends for any reason. */
  readonly closed: Promise<number>;
}

/** Makes this process the overseer of a pool. Resolves once the pool serves. */
export async function serve({ signals = true, ...options }: ServeOptions): Promise<RunningPool> {
  // These load late, since apps import this package too and each worker would pay for them.
  const { workingDirectory } = require('../config/paths') as typeof import('../config/paths');
  const { tableSource } = require('../config/sources') as typeof import('../config/sources');
  const { startFrom } = require('./start') as typeof import('./start');

  if ('daemon' in options) throw new UsageError('serve(): only the command can become a daemon');
  const source = tableSource(options, (key) => key, 'serve(): ', workingDirectory());
  const overseer = startFrom(source, { signals, ownsProcess: false });
  try {
    await overseer.ready;
  } catch (error) {
    await overseer.closed;
    throw error;
  }
  return {
    addresses: overseer.addresses,
    reload: () => overseer.reload().then(() => {}),
    stop: () => overseer.stop('graceful'),
    status: () => overseer.status(),
    closed: overseer.closed,
  };
}
