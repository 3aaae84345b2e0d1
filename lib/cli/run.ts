import type { Command } from 'commander';
import { describeError, exitStatusOf } from '../common/errors';
import { workingDirectory } from '../config/paths';
import type { Overseer } from '../overseer/overseer';
import { startFrom, succeed } from '../overseer/start';
import { checkPool } from '../overseer/check';
import { startDaemon, takeDaemonReport } from './daemon';
import { commandSettings, commandSource } from './pool-options';

export { answerOffer } from '../overseer/succession/take-over';

function ownProcess(overseer: Overseer): Overseer {
  // A second signal must not turn the last moment of a clean stop into a death by signal.
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => {});
  if (process.pid === 1) overseer.reapOrphans();
  return overseer;
}

/** Goes on with the pool of the overseer that this process was. Resolves as `runPool` does. */
export const resumePool = (recordFd: number): Promise<number> =>
  ownProcess(succeed(recordFd)).closed;

/** Runs the command that has no subcommand. Resolves to the exit status once the pool has ended. */
export async function runPool(command: Command): Promise<number> {
  const report = takeDaemonReport();
  let overseer;
  try {
    const settings = commandSettings(command);
    if (settings.daemon && !report) return await startDaemon(settings);
    process.title = `${settings.proctitlePrefix}: overseer`;
    overseer = ownProcess(startFrom(commandSource(command), { signals: true, ownsProcess: true }));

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
  report?.(0, `serving on ${http ?? listen.join(' ')} with pid ${process.pid}`);
  return overseer.closed;
}

export async function runCheck(command: Command): Promise<void> {
  const settings = commandSettings(command);
  const inUse = await checkPool(commandSource(command), workingDirectory());
  if (inUse) {
    console.error(
      `bladefcgi: ${inUse} is in use, so only a reload would work; no other port was tried`,
    );
  }
  console.log(`ok: the settings are valid, and ${settings.appAsGiven} loads`);
}
