import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, writeSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { PlainError } from '../common/errors';
import type { Settings } from '../common/settings';
import { native } from '../addon';
import { fastcgiAddresses, orActivated } from '../overseer/host/inherited';
import { nodePath } from '../overseer/release/started-by';

/** Marks the background process, and names the descriptor on which it says how its start went. */
const REPORT_VARIABLE = 'BLADEFCGI_DAEMON_REPORT_FD';

export type Report = (status: number, message: string) => void;

/** Runs this command again in the background, and returns once that serves or has exited. */
export async function startDaemon(settings: Settings): Promise<number> {
  const { stats, metrics, http, logFile, name, control } = settings;
  const inherited = [fastcgiAddresses(settings), stats ?? [], metrics ?? [], http]
    .flat()
    .map(orActivated)
    .flatMap((address) =>
      address.kind === 'fd' && native.listenerAddress(address.fd) ? address.fd : [],
    );
  const reportFd = Math.max(2, ...inherited) + 1;
  const stdio = Array.from({ length: reportFd }, (_, fd) =>
    inherited.includes(fd) ? fd : ('ignore' as const),
  );

  const flags = process.execArgv.filter((flag) => flag !== '--');
  const daemon = spawn(nodePath(), [...flags, '--', ...process.argv.slice(1)], {
    detached: true,
    stdio: [...stdio, 'pipe'],
    env: { ...process.env, [REPORT_VARIABLE]: String(reportFd) },
  });
  const exited = once(daemon, 'exit');
  const report = await text(daemon.stdio[reportFd] as Readable);
  const [status, message]: [number, string] = report ? JSON.parse(report) : [1, ''];
  if (status === 0) {
    daemon.unref();
    console.log(message);
    const fate = (name ?? control) ? 'only bladefcgi logs shows the log' : 'the log is discarded';
    if (!logFile) console.error('bladefcgi: with no --log-file, %s', fate);
    return 0;
  }
  const [code, signal] = await exited;
  if (!report) throw new PlainError(`the daemon ended with ${signal ?? `status ${code}`}`);
  console.error('bladefcgi: %s', message);
  return status;
}

/** Returns a function that answers the waiting command, if this is the background process. */
export function takeDaemonReport(): Report | undefined {
  const fd = Number(process.env[REPORT_VARIABLE]);
  if (!fd) return undefined;
  delete process.env[REPORT_VARIABLE];
  native.setCloseOnExec(fd);
  if (Number(process.env.LISTEN_PID) === process.ppid) process.env.LISTEN_PID = String(process.pid);

  return (status, message) => {
    try {
      writeSync(fd, JSON.stringify([status, message]));
    } catch {
      // The command was interrupted, and the pool goes on without it.
    }
    closeSync(fd);
  };
}
