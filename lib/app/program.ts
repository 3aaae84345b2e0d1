import type { WorkerAssignment } from '../common/messages';
import { patchRunMain } from '../common/node-internals';
import type { Host } from './host';
import { becomeClusterWorker } from './like-pm2';

/** Runs the program as Node's main module. What it throws is uncaught, as under `node`. */
export let startProgram: () => void;

/** Makes Node run the worker's `entry` in place of the program, which waits for `startProgram`. */
export function holdProgram(
  entry: string,
  host: Host,
  { settings, index }: WorkerAssignment,
): void {
  if (settings.cluster !== false) becomeClusterWorker(host, settings, index);
  startProgram = patchRunMain(entry);
}
