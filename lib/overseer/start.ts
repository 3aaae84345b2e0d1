import { workingDirectory } from '../config/paths';
import { readSettings, withFoundConfig } from '../config/settings';
import type { Source } from '../config/sources';
import { native } from '../addon';
import { Overseer, type OverseerOptions } from './overseer';
import { ownInstallation } from './release/installation';
import { originOf } from './release/origin';
import { takeRecord } from './succession/take-over';

/** Starts a pool. At each reload too, `given` overrides the environment and the config file. */
export function startFrom(given: Source, options: OverseerOptions): Overseer {
  const directory = workingDirectory();
  const explicit = withFoundConfig(given, directory);
  const settings = readSettings(explicit, directory);
  const origin = originOf(explicit, directory, settings);
  return new Overseer({ origin, installation: ownInstallation(), settings }, options);
}

/** Takes over the pool of the overseer that this process was, from the record behind `fd`. */
export function succeed(fd: number): Overseer {
  const kept = takeRecord(fd);
  const { origin, installation, pool } = kept;
  const { settings } = pool.current;
  process.title = `${settings.proctitlePrefix}: overseer`;
  const options = { signals: true, ownsProcess: true };
  const overseer = new Overseer({ origin, installation, settings, kept }, options);
  native.releaseSignals();
  return overseer;
}
