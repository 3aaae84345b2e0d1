// A helper is a program that the overseer runs for a moment, and is no member of the pool.
import type { SpawnOptionsWithoutStdio } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { native } from '../../addon';
import { signalGroup } from './process-groups';
import { spawnIfRoom } from './spawn';

export const HELPER_TIMEOUT_MS = 10_000;
const MAX_OUTPUT = 64 * 1024;

/** libuv must collect these processes itself. */
export const helperPids = new Set<number>();

export interface HelperResult {
  stdout: string;
  stderr: string;
  /** Unless it exited 0, this completes a sentence that starts with its name. */
  failure: string | undefined;
}

export interface HelperOptions {
  input: string;
  timeout: number;
  /** Unless this is false, the helper keeps this process alive. */
  isAwaited?: boolean;
  spawn?: SpawnOptionsWithoutStdio;
}

/** Ends a helper that was started before a succession, once its time is up. */
export function adoptHelper(pid: number): void {
  helperPids.add(pid);
  const look = (): void => {
    if (native.reap(pid) === undefined) {
      signalGroup(pid, 'SIGKILL');
      setTimeout(look, 100).unref();
    } else helperPids.delete(pid);
  };
  setTimeout(look, HELPER_TIMEOUT_MS).unref();
}

/** Never rejects. At the time-out it kills the helper together with what that has started. */
export function runHelper(
  program: string,
  args: string[],
  { input, timeout, isAwaited = true, spawn: options }: HelperOptions,
): Promise<HelperResult> {
  return new Promise<HelperResult>((resolve) => {
    const output = { stdout: '', stderr: '' };
    const helper = spawnIfRoom(program, args, {
      ...options,
      detached: true,
      stdio: ['pipe', 'pipe', 'pipe'],
    });
    const { pid } = helper;
    const finish = (failure: string | undefined): void => {
      clearTimeout(timer);
      for (const stream of helper.stdio ?? []) stream?.destroy();
      resolve({ ...output, failure });
    };
    const timer = setTimeout(() => {
      // Once the helper has been reaped, a process with its pid is a stranger.
      if (pid && (helperPids.has(pid) || !existsSync(`/proc/${pid}`))) signalGroup(pid, 'SIGKILL');
      finish(`did not finish within ${timeout / 1000}s, and was killed`);
    }, timeout);
    helper.on('error', (error) => finish(`could not be started: ${error.message}`));
    if (!pid) return;

    const streams = [helper.stdin, helper.stdout, helper.stderr] as Socket[];
    if (!isAwaited) for (const handle of [helper, timer, ...streams]) handle.unref();
    helperPids.add(pid);
    helper.on('exit', () => helperPids.delete(pid));
    helper.on('close', (code, signal) => {
      finish(code === 0 ? undefined : describeEnding(code, signal));
    });
    for (const name of ['stdout', 'stderr'] as const) {
      helper[name]?.setEncoding('utf8').on('data', (text: string) => {
        if (output[name].length < MAX_OUTPUT) output[name] += text;
      });
    }
    helper.stdin?.on('error', () => {}).end(input);
  }).catch((error: Error) => ({
    stdout: '',
    stderr: '',
    failure: `could not be started: ${error.message}`,
  }));
}

export const describeEnding = (code: number | null, signal: string | null): string =>
  signal ? `was killed by ${signal}` : `exited with status ${code}`;
