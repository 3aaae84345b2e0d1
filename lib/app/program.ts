import Module from 'node:module';
import type { Host } from './host';
import { becomeClusterWorker } from './like-pm2';

/** Node starts the main module through this function, and looks it up after the preloads. */
const starter = Module as unknown as { runMain(path?: string): void };

let startHeld: (() => void) | undefined;

/** Makes Node run the worker's `entry` in place of the program, which waits for `startProgram`. */
export function holdProgram(entry: string, host: Host, index: number): void {
  becomeClusterWorker(host, index);
  const { runMain } = starter;
  let isHeld = true;
  // A later preload may wrap this function, so it is never put back.
  starter.runMain = (path) => {
    if (!isHeld) return runMain(path);
    isHeld = false;
    startHeld = () => runMain(path);
    // This also runs the `--import` preloads, which the loader may need.
    return runMain(entry);
  };
}

/** Runs the program as Node's main module. What it throws is uncaught, as under `node`. */
export function startProgram(): void {
  if (!startHeld) throw new Error(`bladefcgi run does not fit Node ${process.version}`);
  Reflect.deleteProperty(process, 'mainModule');
  setImmediate(startHeld);
}
