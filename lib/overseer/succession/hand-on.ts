// The old overseer's side of a succession.
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { monotonicMs } from '../../common/clock';
import { PlainError } from '../../common/errors';
import type { Keep } from '../../common/saving';
import { log } from '../../common/log';
import type { Settings } from '../../common/settings';
import type {
  Installation,
  Origin,
  SavedOverseer,
  SuccessionRecord,
} from '../../common/succession-record';
import { native } from '../../addon';
import { runHelper } from '../host/helpers';
import { nodeToRun } from '../release/installation';
import { refuseUnsafeCode } from '../release/root-code';
import { binOf } from '../release/started-by';
import { CHECK_ARGUMENT, FORMAT, TAKE_OVER_ARGUMENT } from './protocol';
import type { Acceptance, Answer, Offer } from './protocol';

const CHECK_TIMEOUT_MS = 30_000;
const SETTLE_TIMEOUT_MS = 5000;
const STANDARD_STREAMS = [0, 1, 2];

export interface Predecessor {
  origin: Origin;
  installation: Installation;
  settings: Settings;
  isStopping(): boolean;
  hasPrograms(): boolean;
  /** The record has no place for an order that is half written, or an exit that is half handled. */
  canBeSaved(): boolean;
  save(keep: Keep, takesHeld: boolean): SavedOverseer;
}

const argumentsFor = ({ copy }: Installation, ...words: string[]): string[] => [
  ...process.execArgv.filter((flag) => flag !== '--'),
  '--',
  binOf(copy.path),
  ...words,
];

/** Runs the new copy far enough to show that it starts, and that it can take this pool. */
async function askSuccessor(next: Installation, { origin, settings }: Predecessor) {
  const offer: Offer = { format: FORMAT, layout: native.layout, origin, settings };
  const { stdout, stderr, failure } = await runHelper(
    nodeToRun(next),
    argumentsFor(next, CHECK_ARGUMENT),
    { input: JSON.stringify(offer), timeout: CHECK_TIMEOUT_MS },
  );
  if (stderr.includes(`unknown option '${CHECK_ARGUMENT}'`)) {
    throw new Error('it is too old to take over a running pool; restart the pool instead');
  }
  // A preload in NODE_OPTIONS may print lines of its own.
  const [line] = /^\{"(?:addon|refusal)":.*$/m.exec(stdout) ?? [];
  if (!line)
    throw new Error(
      stderr.trim().replace(/^bladefcgi: /, '') || `it ${failure ?? 'gave no answer'}`,
    );
  const answer = JSON.parse(line) as Answer;
  if ('refusal' in answer) throw new Error(answer.refusal);
  return answer;
}

async function waitUntilSavable(old: Predecessor): Promise<void> {
  const deadline = monotonicMs() + SETTLE_TIMEOUT_MS;
  // Two turns of the loop deliver the signals that Node took before they were held.
  await nextTurn();
  await nextTurn();
  while (!old.isStopping() && monotonicMs() < deadline && !old.canBeSaved()) await sleep(1);
}

/** Nothing may happen between the saving and the exec, so this is synchronous. */
function become(
  installation: Installation,
  { addon, takesHeld = false, takesPrograms }: Acceptance,
  old: Predecessor,
): never {
  if (old.isStopping()) throw new Error('the pool is stopping');
  if (!old.canBeSaved()) throw new Error('a child does not read its orders');
  if (!takesPrograms && old.hasPrograms()) {
    throw new Error(
      'it knows no processes, jobs, exec or restart; reload without those first, or stop and start the pool',
    );
  }
  const opened: number[] = [];
  try {
    opened.push(native.createMemoryFile());
    opened.push(openSync(addon, 'r'));
    const [recordFd, addonFd] = opened as [number, number];
    const fds: number[] = [];
    const { LD_PRELOAD: before } = process.env;
    const record: SuccessionRecord = {
      ...old.save((fd) => (fds.push(fd), fd), takesHeld),
      format: FORMAT,
      origin: old.origin,
      installation,
      fds,
      preload: { fd: addonFd, before },
    };
    writeFileSync(recordFd, JSON.stringify(record));
    // native/binding/system/signal_mask.cc says why. A path could hold a space, which would split it.
    const LD_PRELOAD = `${before ?? ''} /proc/self/fd/${addonFd}`;
    const variables = Object.entries({ ...process.env, LD_PRELOAD }).map((pair) => pair.join('='));
    const args = argumentsFor(installation, TAKE_OVER_ARGUMENT, String(recordFd));
    const kept = [...STANDARD_STREAMS, ...opened, ...fds];
    return native.execute(nodeToRun(installation), [process.title, ...args], variables, kept);
  } finally {
    for (const fd of opened) closeSync(fd);
  }
}

/** Makes this process an overseer from `next`. It only ever returns by throwing why it cannot. */
export async function handOn(next: Installation, old: Predecessor): Promise<never> {
  const { version, path } = next.copy;
  try {
    refuseUnsafeCode(next, old.installation, old.origin);
    const acceptance = await askSuccessor(next, old);
    const { nodeVersion } = acceptance;
    if (old.isStopping()) throw new Error('the pool is stopping');
    log.info('replacing the overseer', { version, node: nodeVersion, path });
    native.holdSignals();
    try {
      await waitUntilSavable(old);
      return become({ ...next, node: { ...next.node, version: nodeVersion } }, acceptance, old);
    } finally {
      native.releaseSignals();
    }
  } catch (error) {
    const copy = `bladefcgi ${version} in ${path}, on ${next.node.path},`;
    throw new PlainError(`${copy} cannot take over: ${(error as Error).message}`);
  }
}
