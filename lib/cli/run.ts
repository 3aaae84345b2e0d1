import type { Command } from 'commander';
import { describeError, exitStatusOf } from '../common/errors';
import { workingDirectory } from '../config/paths';
import type { Overseer } from '../overseer/overseer';
import { startDaemon, takeDaemonReport } from './daemon';
import { commandSettings, commandSource } from './pool-options';

// The command that only waits for a daemon does not load the overseer.
const loadOverseer = () => require('../overseer/start') as typeof import('../overseer/start');

/**
 * Loads all that a successor can need: its installation may be gone by the time it reads the config
 * file. The trial before a succession does the same, and so finds a broken installation.
 */
function loadSuccessor(): ReturnType<typeof loadOverseer> {
  require('../config/config-file');
  return loadOverseer();
}

export function answerOffer(offer: string): unknown {
  loadSuccessor();
  type TakeOver = typeof import('../overseer/succession/take-over');
  return (require('../overseer/succession/take-over') as TakeOver).answerOffer(offer);
}

const ignore = (): void => {};

function ownProcess(overseer: Overseer): Overseer {
  // A second signal must not turn the last moment of a clean stop into a death by signal.
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP'])
    process.off(signal, ignore).on(signal, ignore);
  if (process.pid === 1) overseer.reapOrphans();
  return overseer;
}

/** Takes over the pool after the old overseer has exec'd this program. Resolves as `runPool` does. */
export const resumePool = (recordFd: number): Promise<number> =>
  ownProcess(loadSuccessor().succeed(recordFd)).closed;

/** Starts a pool, for APP or for `run`. Resolves to the exit status once the pool has ended. */
export async function runPool(command: Command): Promise<number> {
  const report = takeDaemonReport();
  let overseer;
  try {
    const settings = commandSettings(command);
    if (settings.daemon && !report) return await startDaemon(settings);
    process.title = `${settings.proctitlePrefix}: overseer`;
    const { startFrom } = loadOverseer();
    const start = () =>
      ownProcess(startFrom(commandSource(command), { signals: true, ownsProcess: true }));
    // systemd, and whoever starts a daemon, wait for an answer, so those starts fail as usual.
    if (settings.watch && !report && !process.env.NOTIFY_SOCKET) {
      const { startOnceMended }: typeof import('./await-edit') = require('./await-edit');
      overseer = await startOnceMended(settings, start);
    } else overseer = start();

    await overseer.ready.catch((error: Error) => {
      // The error is in the log, but whoever started the pool may not be looking there.
      if (report) throw error;
      if (settings.logFile) console.error('bladefcgi: %s', error.message);
    });
  } catch (error) {
    if (!report) throw error;
    report(exitStatusOf(error), describeError(error));
    return overseer?.closed ?? exitStatusOf(error);
  }

  const { listen, http } = overseer.addresses;
  const place = http ?? listen.join(' ');
  report?.(0, `${place ? `serving on ${place}` : 'running'} with pid ${process.pid}`);
  return overseer.closed;
}

export async function runCheck(command: Command): Promise<void> {
  const settings = commandSettings(command);
  const { checkPool }: typeof import('../overseer/check') = require('../overseer/check');
  const { inUse, loads, hasSections } = await checkPool(commandSource(command), workingDirectory());
  if (inUse) {
    console.error(
      `bladefcgi: ${inUse} is in use, so only a reload would work; no other port was tried`,
    );
  }
  if (hasSections) {
    console.error(
      'bladefcgi: the commands of the sections and of before-deploy were found, but not run',
    );
  }
  if (!loads && settings.appAsGiven && !settings.overlap && inUse) {
    console.error('bladefcgi: the app must be the only copy, so it was not loaded');
  }
  console.log(`ok: the settings are valid${loads ? `, and ${settings.appAsGiven} loads` : ''}`);
}
