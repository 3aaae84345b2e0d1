import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { formatAddress } from '../common/address';
import { UsageError } from '../common/errors';
import { loadLate } from '../common/load-late';
import {
  CLOSING_MS,
  DEFAULT_CLEANUP_MS,
  MAX_STICKY_WORKERS,
  MAX_WORKERS,
  type Settings,
} from '../common/settings';
import { availableCpus } from './cpus';
import { optionName } from './declare';
import { optionKeys, options, type OptionKey } from './options';
import { shellLine } from './shell-words';
import { environmentSource, overlay, type Given, type Source } from './sources';
import { path } from './values';

const CONFIG_NAME = 'bladefcgi.toml';

// A pool that has a config file reads it as it starts, so a reload finds this loaded.
const configFile = loadLate<typeof import('./config-file')>('--config', () =>
  require('./config-file'),
);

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

/** Adds the directory's bladefcgi.toml, if nothing else says which app or pool is meant. */
export function withFoundConfig(explicit: Source, directory: string): Source {
  const { app, command, config, control } = overlay(environmentSource(directory), explicit);
  const isWanted = !app && !command?.texts.length && !config && !control;
  if (!isWanted || !existsSync(join(directory, CONFIG_NAME))) return explicit;
  return { ...explicit, config: { texts: [CONFIG_NAME], origin: CONFIG_NAME, base: directory } };
}

/**
 * Merges the sources. `explicit` overrides the environment, which overrides the config file. The
 * file is read afresh each time.
 */
export function mergeSources(explicit: Source, directory: string): Source {
  const source = overlay(environmentSource(directory), explicit);
  const file = readOption(source, 'config');
  return file ? overlay(configFile().fileSource(file), source) : source;
}

/** Open requests get what is left of `--stop-timeout` after the app's clean-up and the closing. */
function defaultDrain({ stopTimeout, cleanupTimeout }: Settings): number {
  const usual = Math.max(stopTimeout - DEFAULT_CLEANUP_MS - CLOSING_MS, stopTimeout / 2);
  if (!cleanupTimeout) return usual;
  const left = Math.max(0, stopTimeout - cleanupTimeout);
  return Math.min(usual, Math.max(left - CLOSING_MS, left / 2));
}

function checkTogether(settings: Settings): void {
  const { sticky, pm, minWorkers, workers, listen, http, stats, metrics, control } = settings;
  const { readyPath, statusPath, pingPath, warmUp, bootTimeout, stopTimeout } = settings;
  const refuse = (message: string): never => {
    throw new UsageError(message);
  };
  if (sticky) {
    const refuseWith = (what: string) => refuse(`--sticky cannot work with ${what}`);
    if (pm === 'ondemand')
      refuseWith("--pm ondemand, which ends the workers that hold clients' state");
    if (workers > MAX_STICKY_WORKERS) refuseWith(`more than ${MAX_STICKY_WORKERS} --workers`);
    if (settings.maxMultiplexed > 1)
      refuseWith('--max-multiplexed above 1, as a connection moves with its request');
  }
  if (pm !== 'static' && minWorkers > workers)
    refuse(`--min-workers ${minWorkers} is more than --workers ${workers}`);
  if (pm === 'dynamic' && minWorkers === 0) refuse('--min-workers 0 needs --pm ondemand');
  if (settings.sendfile === 'x-accel-redirect' && settings.sendfileMap.length === 0)
    refuse('--sendfile x-accel-redirect needs a --sendfile-map DIR=URI');
  if (stopTimeout > 0 && settings.drainTimeout >= stopTimeout)
    refuse('--drain-timeout must be shorter than --stop-timeout');
  const { drainTimeout, cleanupTimeout = 0 } = settings;
  if (stopTimeout > 0 && drainTimeout + cleanupTimeout >= stopTimeout) {
    refuse(
      `--cleanup-timeout and any --drain-timeout must together be shorter than --stop-timeout (${stopTimeout / 1000}s)`,
    );
  }
  if (statusPath && statusPath === pingPath) refuse('--status-path and --ping-path must differ');
  if (readyPath && (readyPath === statusPath || readyPath === pingPath))
    refuse("--ready-path must be the app's own, not --status-path or --ping-path");
  if (warmUp > 0 && !readyPath) refuse('--warm-up needs a --ready-path');
  if (bootTimeout > 0 && warmUp >= bootTimeout)
    refuse('--warm-up must be shorter than --boot-timeout, which includes it');

  const addresses = [...listen, ...http, stats, metrics].flatMap((address) =>
    !address || (address.kind === 'tcp' && address.port === 0) ? [] : formatAddress(address),
  );
  const twice = [...addresses, control].find((name, i, all) => all.indexOf(name) !== i);
  if (twice) refuse(`${twice} is given for two sockets`);
}

/** These settings say what to run, and are no options. */
type Code = Omit<Settings, OptionKey>;

/** A relative APP that is not where it was given is looked for in `--cwd`. */
function appPath(app: Given, cwd: string | undefined): string {
  const from = (base: string): string =>
    parseGiven({ ...app, base }, ([text = '']) => path('APP').parse(text, base));
  const given = from(app.base);
  return cwd && !existsSync(given) && existsSync(from(cwd)) ? from(cwd) : given;
}

function readCode(source: Source, directory: string): Code {
  const { app, command } = source;
  const cwd = readOption(source, 'cwd');
  const unpinned = { program: undefined, variables: {}, warnings: [] };
  if (app && command)
    throw new UsageError(`give either ${app.origin} or ${command.origin}, not both`);
  if (command) {
    const { texts, origin, base } = command;
    if (texts.some((word) => word.includes('\0')))
      throw new UsageError(`${origin}: it holds a NUL`);
    const appAsGiven = shellLine(texts) || 'npm start';
    return { ...unpinned, app: '', appAsGiven, command: texts, directory: cwd ?? base };
  }
  if (!app) {
    const file = readOption(source, 'config');
    if (!file) throw new UsageError('no app is given; see bladefcgi --help');
    const cause =
      Object.keys(configFile().fileSource(file)).length === 0
        ? 'is empty'
        : 'has no app or command';
    throw new UsageError(`no app is given: ${file} ${cause}`);
  }
  return {
    ...unpinned,
    app: appPath(app, cwd),
    appAsGiven: app.texts.join(),
    command: undefined,
    directory: cwd ?? directory,
  };
}

/** Reads the settings afresh. It opens no file but `--config`. Throws a UsageError. */
export function readSettings(explicit: Source, directory: string): Settings {
  const source = mergeSources(explicit, directory);
  const values = Object.fromEntries(optionKeys.map((key) => [key, readOption(source, key)]));
  const settings: Settings = {
    ...(values as Pick<Settings, OptionKey>),
    ...readCode(source, directory),
  };
  if (!source.drainTimeout) settings.drainTimeout = defaultDrain(settings);
  if (!source.proctitlePrefix && settings.name) settings.proctitlePrefix = settings.name;
  if (!source.minWorkers && settings.pm === 'ondemand') settings.minWorkers = 0;
  if (!source.workers) {
    const least = settings.pm === 'static' ? 1 : settings.minWorkers;
    settings.workers = Math.max(
      least,
      Math.min(availableCpus(), settings.sticky ? MAX_STICKY_WORKERS : MAX_WORKERS),
    );
  }
  if (settings.sticky && !source.maxMultiplexed) settings.maxMultiplexed = 1;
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

/** Completes the settings that an older release has read, which lack this one's new options. */
export function withDefaults(settings: Settings): Settings {
  return {
    ...Object.fromEntries(optionKeys.map((key) => [key, options[key].fallback])),
    ...settings,
  };
}
