import { Overseer } from './overseer';
import { workingDirectory } from '../config/paths';
import { keepFixedSettings, readSettings } from '../config/settings';
import type { Source } from '../config/sources';

/** Starts a pool whose settings are `explicit` over the environment and the file, at each reload. */
export function startFrom(explicit: Source, { signals }: { signals: boolean }): Overseer {
  const directory = workingDirectory();
  const settings = readSettings(explicit, directory);
  const reread = () => keepFixedSettings(settings, readSettings(explicit, directory));
  return new Overseer(settings, { reread, signals });
}
