import { workingDirectory } from '../config/paths';
import { withDefaults, withFoundConfig } from '../config/settings';
import type { Source } from '../config/sources';
import { native } from '../addon';
import { distrustChildren } from './host/app-user';
import { Overseer, type OverseerOptions } from './overseer';
import { debuggerIn } from './release/debugging';
import { ownInstallation } from './release/installation';
import { firstSettings } from './release/next-release';
import { originOf } from './release/origin';
import { warnOfUnsafeStart } from './release/root-code';
import { takeRecord } from './succession/take-over';

/** A debugger in NODE_OPTIONS is meant for the app, but Node has given its port to this process. */
function leaveDebuggerPort(): void {
  if (!debuggerIn(process.env.NODE_OPTIONS)?.opens) return;
  (require('node:inspector') as typeof import('node:inspector')).close();
}

/** Starts a pool. At each reload too, `given` overrides the environment and the config file. */
export function startFrom(given: Source, options: OverseerOptions): Overseer {
  if (options.ownsProcess) leaveDebuggerPort();
  const directory = workingDirectory();
  const explicit = withFoundConfig(given, directory);
  const settings = firstSettings(explicit, directory);
  const origin = originOf(explicit, directory, settings);
  const installation = ownInstallation();
  const overseer = new Overseer({ origin, installation, settings }, options);
  warnOfUnsafeStart(installation, origin, settings);
  return overseer;
}

/** Takes over a pool after a succession, from the record behind `fd`. */
export function succeed(fd: number): Overseer {
  leaveDebuggerPort();
  const saved = takeRecord(fd);
  const { origin, installation, pool } = saved;
  const settings = withDefaults(pool.current.settings);
  distrustChildren(saved.identity);
  process.title = `${settings.proctitlePrefix}: overseer`;
  const options = { signals: true, ownsProcess: true };
  const overseer = new Overseer({ origin, installation, settings, saved }, options);
  native.releaseSignals();
  warnOfUnsafeStart(installation, origin, settings);
  return overseer;
}
