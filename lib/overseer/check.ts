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
 * file. Resolves to an address of the pool's that is in use, if there is one.
 */
export async function checkPool(explicit: Source, directory: string): Promise<string | undefined> {
  const given = firstSettings(explicit, directory);
  const settings = { ...pinRelease(given), logFile: undefined, accessLog: undefined };
  const inUse = tryOutHost(given);
  warnOfUnsafeStart(ownInstallation(), originOf(explicit, directory, given), given);
  const logs = new PoolLog(settings);
  // The pool that runs holds the app's other ports, and a reload would share them.
  const ports = new SharedPorts(inUse !== undefined);
  const spawner = new Spawner(childIdentity(settings), logs, undefined, ports);
  try {
    await tryWorkers(spawner, { settings, installation: ownInstallation() });
    return inUse;
  } finally {
    spawner.close();
    await logs.close();
  }
}
