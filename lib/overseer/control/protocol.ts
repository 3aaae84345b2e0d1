import type { Readable } from 'node:stream';
import type { JobRun } from '../../common/overseer-status';
import type { PoolStatus } from '../../monitor/status';

/**
 * A client sends one line: a command's name, and perhaps a space and its arguments in JSON. It gets
 * one line of JSON once the command is done. After it may come a log's text, or files.
 */
export interface ControlCommands {
  status: { result: PoolStatus };
  reload: { result: RolledOut };
  restart: { result: RolledOut };
  rollback: { result: RolledOut & { release: string } };
  /** Without a `process`, it counts the workers. */
  scale: { args: { count: number; process?: string | undefined }; result: { count: number } };
  job: { args: { name: string }; result: { run: JobRun; output: string } };
  /** The result holds the overseer's exit status. */
  stop: { result: { status: number } };
  /** `process` may be the name of any section. */
  logs: { args: { lines: number; follow: boolean; process?: string | undefined }; result: null };
  /** The client goes on with lines of `ExecLine`. The result holds the program's exit status. */
  exec: { result: { status: number } };
  profile: { args: { duration: number } & Subject; result: Diagnosis };
  heap: { args: Subject; result: Diagnosis };
}

export interface RolledOut {
  generation: number;
  warnings?: string[];
}

/** A diagnosis is of the workers or of a `process`. `worker` is the index of one of them. */
export interface Subject {
  worker?: number | undefined;
  process?: string | undefined;
}

export const FORWARDED_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGWINCH'] as const;

export type ExecLine =
  { words: string[]; term: string | undefined } | { signal: (typeof FORWARDED_SIGNALS)[number] };

/** A line that follows a command may be this long. */
export const MAX_LINE_BYTES = 1024 * 1024;

export const MAX_PROFILE_MS = 10 * 60_000;

/** The files follow this result, one after another. */
export interface Diagnosis {
  files: { worker: number; pid: number; bytes: number; process?: string | undefined }[];
  failures: string[];
}

export interface ControlClient {
  /** This is the client's socket, which is open until it has `left`. */
  fd: number;
  left: Promise<unknown>;
  /** Lets the client send more lines after its command. Call this before any `await`. */
  onLine(listener: (line: string) => void): void;
  /** The overseer before a succession has read this command, and begun to carry it out. */
  isResumed: boolean;
}

/** A command gives this to have bytes follow its result. */
export class WithBody<Result> {
  constructor(
    readonly result: Result,
    readonly body: Readable[],
  ) {}
}

export type ControlCommand = keyof ControlCommands;
export type ResultOf<Command extends ControlCommand> = ControlCommands[Command]['result'];
export type ArgumentsOf<Command extends ControlCommand> = ControlCommands[Command] extends {
  args: infer Arguments;
}
  ? Arguments
  : undefined;

export type ControlReply<Command extends ControlCommand = ControlCommand> =
  { result: ResultOf<Command> } | { error: string };

/** After a reload that fails, the old code serves on, unless the error ends with one of these two. */
export const POOL_IS_STOPPING = 'the pool is stopping';
export const STARTED_AGAIN = 'The previous release is started again.';
