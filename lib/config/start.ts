import { Overseer } from '../overseer/overseer';
import { workingDirectory } from './paths';
import { keepFixedSettings, readSettings } from './settings';
import type { Source } from './sources';

/** Starts a pool whose settings are `explicit` over the environment and the file, at each reload. */
export function startFrom(explicit: Source, { signals }: { signals: boolean }): Overseer {
  const directory = workingDirectory();
  const settings = readSettings(explicit, directory);
  const reread = () => keepFixedSettings(settings, readSettings(explicit, directory));
  return new Overseer(settings, { reread, signals });
}
