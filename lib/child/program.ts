// In a process or a run, Node starts the user's program as it always does. This goes on beside it.
import { setTimeout as sleep } from 'node:timers/promises';
import { isOrderToLeave, type ProcessAssignment, type RunAssignment } from '../common/messages';
import { SURVIVAL_MS } from '../common/settings';
import { becomeClusterWorker, openChannel, refuseFork, waitForReady } from '../app/like-pm2';
import { atMost } from '../app/shutdown';
import { cleanUpAndExit } from '../app/stop-handlers';
import { type AppChild, holdBlade, runAppChild } from './app-child';
import { obeyDiagnosisOrders } from './diagnosis-orders';
import { startHeartbeat } from './heartbeat';
import type { ThisChild } from './join-pool';

const POLL_MS = 10;
/** A program may work on files without a pause, so its modules are taken to be read by then. */
const LONGEST_READING_MS = 10_000;
const NEVER_YIELDS =
  'it has not let its event loop turn; start a program that never does with sh -c "exec node ..."';

/** No timer of ours may keep a program alive that would end under plain Node. */
const pause = (milliseconds: number) => sleep(milliseconds, undefined, { ref: false });

const isReadingFiles = (): boolean =>
  process.getActiveResourcesInfo().some((name) => /^(?:FSReq|CloseReq|FileHandleClose)/.test(name));

/** Node does not say when a program's imports have loaded, and its top-level await may never end. */
async function survive({ send, assignment }: AppChild<ProcessAssignment>): Promise<void> {
  const longest = Math.min(LONGEST_READING_MS, assignment.settings.bootTimeout / 2 || Infinity);
  const readBy = performance.now() + longest;
  send({ type: 'waiting', reason: NEVER_YIELDS });
  await pause(0);
  send({ type: 'waiting', reason: '' });
  while (isReadingFiles() && performance.now() < readBy) await pause(POLL_MS);
  await pause(SURVIVAL_MS);
}

async function keepProcess(child: AppChild<ProcessAssignment>): Promise<void> {
  const { settings, index } = child.assignment;
  if (settings.cluster) becomeClusterWorker(child, settings, index);
  else refuseFork('give --cluster, or cluster = true in its section');
  if (settings.waitReady) void openChannel(settings);
  const lastSnapshot = obeyDiagnosisOrders(child);
  let isLeaving = false;
  const leaving = new Promise<void>((resolve) => {
    child.onMessage(({ type }) => {
      if (type === 'hurry') child.ports.leave('retire', true);
      if (!isOrderToLeave(type)) return;
      isLeaving = true;
      child.ports.leave(type);
      resolve();
    });
  });
  process.prependListener('exit', () => child.ports.endEventStreams());
  child.letEnd();
  const loaded = settings.waitReady ? waitForReady(child, settings) : survive(child);
  void loaded.then(() => isLeaving || child.reportLoaded());

  await leaving;
  await atMost(settings.drainTimeout, Promise.all([child.ports.drain(), lastSnapshot()]));
  await cleanUpAndExit(child, settings);
}

export function joinAsProgram(joined: ThisChild): void {
  if (joined.assignment.role === 'process') return runAppChild('process', keepProcess);
  const child = joined as ThisChild<RunAssignment>;
  const { slot, settings } = child.assignment;
  holdBlade(child);
  startHeartbeat(child.segment, slot, settings);
  child.letEnd();
}
