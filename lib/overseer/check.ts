import { PlainError } from '../common/errors';
import type { Settings } from '../common/settings';
import type { Source } from '../config/sources';
import { PoolLog } from '../log';
import { describeDeath } from './children/describe-death';
import { SharedPorts } from './children/shared-ports';
import { type Child, Spawner } from './children/spawner';
import { childIdentity } from './host/accounts';
import { tryOutHost } from './host/try-out';
import { ownInstallation } from './release/installation';
import { firstSettings } from './release/next-release';
import { originOf } from './release/origin';
import { pinRelease } from './release/pin';
import { warnOfUnsafeStart } from './release/root-code';

/** Two workers show whether the app can run beside itself, and more would show nothing new. */
const MOST_WORKERS = 2;

/** Takes workers as far as a start does before they serve. Resolves to the first failure. */
async function tryWorkers(spawner: Spawner, settings: Settings): Promise<string | undefined> {
  const workers: Child[] = [];
  const count = Math.min(settings.workers, MOST_WORKERS);
  let failure: string | undefined;
  const end = (worker: Child, cause: 'unwanted' | 'boot-timeout'): void => {
    worker.killedFor ??= cause;
    worker.handle.kill('SIGKILL');
  };
  const endAll = (): void => workers.forEach((worker) => end(worker, 'unwanted'));

  const run = (index: number, onExit: () => void): void => {
    const worker = spawner.spawn(
      { role: 'worker', index },
      { number: 1, settings, installation: ownInstallation() },
      {
        onMessage(_, message) {
          if (message.type === 'failed') worker.error = message.error;
          else if (message.type === 'loaded') worker.handle.send({ type: 'prepare' });
          else if (message.type === 'prepared') worker.stage = 'prepared';
          const ready = workers.filter(({ stage, error }) => stage === 'prepared' && !error);
          if (ready.length === count) endAll();
        },
        onExit(_, ending) {
          clearTimeout(timer);
          const failed = worker.killedFor !== 'unwanted' || worker.error !== undefined;
          if (failed) failure ??= describeDeath(worker, ending).text;
          endAll();
          onExit();
        },
      },
    );
    const { bootTimeout } = settings;
    const timer =
      bootTimeout > 0 ? setTimeout(end, bootTimeout, worker, 'boot-timeout') : undefined;
    workers.push(worker);
  };
  const exits = Array.from({ length: count }, (_, i) => new Promise<void>((done) => run(i, done)));
  await Promise.all(exits);
  return failure;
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
  const failure = await tryWorkers(spawner, settings);
  spawner.close();
  await logs.close();
  if (failure) throw new PlainError(failure);
  return inUse;
}
