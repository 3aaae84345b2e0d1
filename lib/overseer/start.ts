import { Overseer } from './overseer';
import { workingDirectory } from '../config/paths';
import { keepFixedSettings, readSettings } from '../config/settings';
import type { Source } from '../config/sources';

/** Starts a pool. At each reload too, `explicit` overrides the environment and the config file. */
export function startFrom(explicit: Source, { signals }: { signals: boolean }): Overseer {
  const directory = workingDirectory();
  const settings = readSettings(explicit, directory);
  const reread = () => keepFixedSettings(settings, readSettings(explicit, directory));
  return new Overseer(settings, { reread, signals });
}
