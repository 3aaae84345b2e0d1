import { formatAddress } from '../common/address';
import { UsageError } from '../common/errors';
import { MAX_WORKERS, type Settings } from '../common/settings';
import { availableCpus } from './cpus';
import { optionName } from './declare';
import { optionKeys, options, type OptionKey } from './options';
import { environmentSource, type Given, type Source } from './sources';
import { path } from './values';

function parseGiven<T>(given: Given, parse: (texts: string[], base: string) => T): T {
  try {
    return parse(given.texts, given.base);
  } catch (error) {
    if (error instanceof UsageError) throw new UsageError(`${given.origin}: ${error.message}`);
    throw error;
  }
}

export function readOption<Key extends OptionKey>(source: Source, key: Key): Settings[Key] {
  const given: Given | undefined = source[key];
  return given ? parseGiven(given, options[key].parse) : options[key].fallback;
}

/**
 * Merges the sources. `explicit` overrides the environment, which overrides the config file. The
 * file is read afresh each time.
 */
export function mergeSources(explicit: Source, directory: string): Source {
  const source = { ...environmentSource(directory), ...explicit };
  const file = readOption(source, 'config');
  if (!file) return source;
  const { fileSource } = require('./config-file') as typeof import('./config-file');
  return { ...fileSource(file), ...source };
}

function checkTogether(settings: Settings): void {
  const { pm, minWorkers, workers, listen, http, stats, metrics, control } = settings;
  if (pm !== 'static' && minWorkers > workers) {
    throw new UsageError(`--min-workers ${minWorkers} is more than --workers ${workers}`);
  }
  if (pm === 'dynamic' && minWorkers === 0) {
    throw new UsageError('--min-workers 0 needs --pm ondemand');
  }
  if (settings.sendfile === 'x-accel-redirect' && settings.sendfileMap.length === 0) {
    throw new UsageError('--sendfile x-accel-redirect needs a --sendfile-map DIR=URI');
  }
  if (settings.statusPath && settings.statusPath === settings.pingPath) {
    throw new UsageError('--status-path and --ping-path must differ');
  }

  const addresses = [...listen, http, stats, metrics].flatMap((address) =>
    !address || (address.kind === 'tcp' && address.port === 0) ? [] : formatAddress(address),
  );
  const twice = [...addresses, control].find((name, i, all) => all.indexOf(name) !== i);
  if (twice) throw new UsageError(`${twice} is given for two sockets`);
}

/** Reads the settings afresh. It looks at no file but `--config`. Throws a UsageError. */
export function readSettings(explicit: Source, directory: string): Settings {
  const source = mergeSources(explicit, directory);
  const values = Object.fromEntries(optionKeys.map((key) => [key, readOption(source, key)]));
  if (!source.app) throw new UsageError('no app is given; see bladefcgi --help');

  const settings: Settings = {
    ...(values as Pick<Settings, OptionKey>),
    app: parseGiven(source.app, ([text = ''], base) => path('APP').parse(text, base)),
    appAsGiven: source.app.texts.join(),
    directory,
  };
  if (!source.minWorkers && settings.pm === 'ondemand') settings.minWorkers = 0;
  if (!source.workers) {
    const least = settings.pm === 'static' ? 1 : settings.minWorkers;
    settings.workers = Math.max(least, Math.min(availableCpus(), MAX_WORKERS));
  }
  checkTogether(settings);
  return settings;
}

/** Puts back the running value of each reread option that needs a restart, and lists those. */
export function keepFixedSettings(
  running: Settings,
  reread: Settings,
): { settings: Settings; ignored: string[] } {
  const changed = optionKeys.filter(
    (key) => options[key].restart && JSON.stringify(running[key]) !== JSON.stringify(reread[key]),
  );
  return {
    settings: { ...reread, ...Object.fromEntries(changed.map((key) => [key, running[key]])) },
    ignored: changed.map((key) => `--${optionName(key)}`),
  };
}
