// A helper is a program that the overseer runs for a moment, and is no member of the pool.
import { spawn } from 'node:child_process';

const MAX_OUTPUT = 64 * 1024;

/** libuv must collect these processes itself. */
export const helperPids = new Set<number>();

export interface HelperResult {
  stdout: string;
  stderr: string;
  /** Unless it exited 0, this completes a sentence that starts with its name. */
  failure: string | undefined;
}

/** Never rejects. At the time-out it kills the helper together with what that has started. */
export function runHelper(
  program: string,
  args: string[],
  { input, timeout }: { input: string; timeout: number },
): Promise<HelperResult> {
  return new Promise((resolve) => {
    const output = { stdout: '', stderr: '' };
    const helper = spawn(program, args, { detached: true });
    const { pid } = helper;
    const finish = (failure: string | undefined): void => {
      clearTimeout(timer);
      for (const stream of helper.stdio ?? []) stream?.destroy();
      resolve({ ...output, failure });
    };
    const timer = setTimeout(() => {
      try {
        if (pid) process.kill(-pid, 'SIGKILL');
      } catch {
        // Only a process that has left the group still holds the pipes.
      }
      finish(`did not finish within ${timeout / 1000}s, and was killed`);
    }, timeout);
    helper.on('error', (error) => finish(`could not be started: ${error.message}`));
    if (!pid) return;

    helperPids.add(pid);
    helper.on('exit', () => helperPids.delete(pid));
    helper.on('close', (code, signal) => {
      finish(code === 0 ? undefined : describeEnding(code, signal));
    });
    for (const name of ['stdout', 'stderr'] as const) {
      helper[name].setEncoding('utf8').on('data', (text: string) => {
        if (output[name].length < MAX_OUTPUT) output[name] += text;
      });
    }
    helper.stdin.on('error', () => {}).end(input);
  });
}

export const describeEnding = (code: number | null, signal: string | null): string =>
  signal ? `was killed by ${signal}` : `exited with status ${code}`;
