import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { formatAddress } from '../common/address';
import { UsageError } from '../common/errors';
import { loadLate } from '../common/load-late';
import { MAX_STICKY_WORKERS, MAX_WORKERS, type Settings } from '../common/settings';
import { availableCpus } from './cpus';
import { optionName } from './declare';
import { mostThatFit } from './memory-budget';
import { optionKeys, options, type OptionKey } from './options';
import { readSections, withoutWorkers } from './sections';
import { shellLine } from './shell-words';
import { environmentSource, overlay, parseGiven, readOption } from './sources';
import type { Given, Source } from './sources';
import { checkStopTimes, defaultDrain } from './stop-times';
import { path } from './values';

const CONFIG_NAME = 'bladefcgi.toml';

// A pool that has a config file reads it as it starts, so a reload finds this loaded.
const configFile = loadLate<typeof import('./config-file')>('--config', () =>
  require('./config-file'),
);

export { readOption };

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
  const merged = file ? overlay(configFile().fileSource(file), source) : source;
  // Beside sections, `run` with no program does not stand for the start script.
  if (merged.sections && merged.command?.texts.length === 0 && source.command)
    delete merged.command;
  return merged;
}

function checkTogether(settings: Settings): void {
  const { sticky, pm, minWorkers, workers, listen, http, stats, metrics, control } = settings;
  const { readyPath, statusPath, pingPath, warmUp, bootTimeout } = settings;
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
  checkStopTimes(settings);
  const { healthPath, healthInterval, rollbackOnErrors, probation } = settings;
  if (rollbackOnErrors && probation === 0) refuse('--rollback-on-errors needs a --probation');
  if (healthPath && healthInterval === 0) refuse('--health-path needs a --health-interval above 0');
  if (healthPath && (healthPath === statusPath || healthPath === pingPath))
    refuse("--health-path must be the app's own, not --status-path or --ping-path");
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
  const unpinned = { program: undefined, variables: {}, warnings: [], sections: [] };
  if (app && command)
    throw new UsageError(`give either ${app.origin} or ${command.origin}, not both`);
  if (command) {
    const { texts, origin, base } = command;
    if (texts.some((word) => word.includes('\0')))
      throw new UsageError(`${origin}: it holds a NUL`);
    const appAsGiven = shellLine(texts) || 'npm start';
    return { ...unpinned, app: '', appAsGiven, command: texts, directory: cwd ?? base };
  }
  const [first] = source.sections ?? [];
  if (!app && first) {
    const base = first.given.command?.base ?? directory;
    return { ...unpinned, app: '', appAsGiven: '', command: undefined, directory: cwd ?? base };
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

const hasNoAddress = ({ listen, http }: Settings): boolean => listen.length + http.length === 0;

/**
 * Reads the settings afresh. It opens no file but `--config`. Throws a UsageError. A pool can also
 * inherit a listener, so only its overseer can say that it `hasNoListener`.
 */
export function readSettings(
  explicit: Source,
  directory: string,
  hasNoListener?: (settings: Settings) => boolean,
): Settings {
  const source = mergeSources(explicit, directory);
  const values = Object.fromEntries(optionKeys.map((key) => [key, readOption(source, key)]));
  const settings: Settings = {
    ...(values as Pick<Settings, OptionKey>),
    ...readCode(source, directory),
  };
  if (source.drainTimeout) settings.awaitsSockets = true;
  else settings.drainTimeout = defaultDrain(settings);
  if (!source.watch) settings.watch = settings.watchPath.length > 0;
  if (!source.proctitlePrefix && settings.name) settings.proctitlePrefix = settings.name;
  if (!source.minWorkers && settings.pm === 'ondemand') settings.minWorkers = 0;
  const least = Math.max(1, settings.pm === 'static' ? 1 : settings.minWorkers);
  if (!source.workers) {
    settings.workers = Math.max(
      least,
      Math.min(availableCpus(), settings.sticky ? MAX_STICKY_WORKERS : MAX_WORKERS),
    );
  }
  if (settings.sticky && !source.maxMultiplexed) settings.maxMultiplexed = 1;
  checkTogether(settings);
  settings.sections = readSections(source, settings);
  if (!source.workers)
    settings.workers = Math.max(least, mostThatFit(settings, settings, settings.workers));
  if (source.app) return settings;
  if (source.command)
    return hasNoListener?.(settings) ? withoutWorkers(source, settings) : settings;
  if ((hasNoListener ?? hasNoAddress)(settings)) return withoutWorkers(source, settings);
  throw new UsageError('the pool has something to listen on, but no app or command to serve it');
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
    sections: settings.sections ?? [],
  };
}
