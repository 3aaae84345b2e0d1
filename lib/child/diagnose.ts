// Takes a CPU profile or a heap snapshot inside this process, so no debugger port opens.
import { closeSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { writeHeapSnapshot } from 'node:v8';
import { PlainError } from '../common/errors';
import type { DiagnosisOrder, ProcessAssignment, WorkerAssignment } from '../common/messages';
import { native } from '../addon';
import type { ThisChild } from './join-pool';

export type Patient = ThisChild<WorkerAssignment | ProcessAssignment>;

/** A snapshot stops the worker, so its requests get this long to finish first. */
const QUIET_WITHIN_MS = 3000;
const POLL_MS = 10;

let endProfile: (() => void) | undefined;

export const endProfileEarly = (): void => endProfile?.();

async function writeProfile(fd: number, duration: number): Promise<void> {
  // Node can be built without this module.
  const { Session } =
    require('node:inspector/promises') as typeof import('node:inspector/promises');
  const session = new Session();
  session.connect();
  const ended = new Promise<void>((resolve) => (endProfile = resolve));
  try {
    await session.post('Profiler.enable');
    await session.post('Profiler.start');
    await Promise.race([ended, sleep(duration, undefined, { ref: false })]);
    writeFileSync(fd, JSON.stringify((await session.post('Profiler.stop')).profile));
  } finally {
    session.disconnect();
  }
}

async function writeHeap(fd: number, { segment, assignment, send }: Patient) {
  // A request that froze with the worker could get a 504. A lone worker cannot afford to wait.
  const { workers, requestTimeout } = assignment.settings;
  const patience = Math.max(QUIET_WITHIN_MS, workers > 1 ? requestTimeout : 0);
  for (let waited = 0; waited < patience; waited += POLL_MS) {
    await sleep(POLL_MS);
    const { inFlight, connections } = segment.process(assignment.slot) ?? {};
    if (!inFlight && (!connections || waited >= QUIET_WITHIN_MS)) break;
  }
  send({ type: 'freezing' });
  writeHeapSnapshot(`/proc/self/fd/${fd}`);
}

/** The result reaches the overseer in a memfd, since this user may have nowhere to write. */
export async function diagnose(
  order: DiagnosisOrder,
  child: Patient,
  whileOnStandby: (work: () => Promise<void>) => Promise<void>,
): Promise<void> {
  const file = native.createMemoryFile();
  try {
    if (order.kind === 'profile') await writeProfile(file, order.duration);
    else await whileOnStandby(() => writeHeap(file, child));
    if (!native.sendDescriptor(child.assignment.portQueue, file, 'diagnosis')) {
      throw new PlainError('cannot pass the file on: this user has too many descriptors in flight');
    }
  } finally {
    closeSync(file);
  }
}
