import type { Source } from '../config/sources';
import { PoolLog } from '../log';
import { SharedPorts } from './children/shared-ports';
import { Spawner } from './children/spawner';
import { childIdentity } from './host/accounts';
import { Outcomes } from './outcomes';
import type { Release } from './policy/state';
import { firstState, Pool } from './pool';
import { ownInstallation } from './release/installation';
import { firstSettings } from './release/next-release';
import { originOf } from './release/origin';
import { pinRelease } from './release/pin';
import { warnOfUnsafeStart } from './release/root-code';
import { tryOutHost } from './try-out';

export interface Checked {
  /** This address of the pool's is in use. */
  inUse: string | undefined;
  /** The app was loaded. */
  loads: boolean;
  /** The release has programs besides the app, which were not run. */
  hasSections: boolean;
}

/** Takes workers as far as a start does before they serve, and rejects as that would. */
async function tryWorkers(spawner: Spawner, release: Release): Promise<void> {
  const outcomes = new Outcomes();
  const pool = new Pool({ ...firstState(release), isCheck: true }, spawner, outcomes);
  const started = outcomes.next();
  pool.dispatch({ type: 'start', release });
  try {
    await started;
  } finally {
    pool.dispatch({ type: 'stop-pool', mode: 'kill' });
    await pool.ended;
  }
}

/**
 * Throws what a start would fail with. Its workers get no listener, and it writes no log or pid
 * file. An app that must be the only copy is not loaded beside a pool that runs.
 */
export async function checkPool(explicit: Source, directory: string): Promise<Checked> {
  const given = firstSettings(explicit, directory, true);
  const pinned = pinRelease(given);
  const inUse = tryOutHost(given);
  // The sections would do real work, so their commands are only looked for.
  const settings = { ...pinned, sections: [], logFile: undefined, accessLog: undefined };
  const loads = settings.workers > 0 && (settings.overlap || !inUse);
  warnOfUnsafeStart(ownInstallation(), originOf(explicit, directory, given), given);
  const result = { inUse, loads, hasSections: pinned.sections.length > 0 };
  if (!loads) return result;
  const logs = new PoolLog(settings);
  // The pool that runs holds the app's other ports, and a reload would share them.
  const ports = new SharedPorts(inUse !== undefined);
  const spawner = new Spawner(childIdentity(settings), logs, undefined, ports);
  try {
    await tryWorkers(spawner, { settings, installation: ownInstallation() });
    return result;
  } finally {
    spawner.close();
    await logs.close();
  }
}
