import type { RestartCause } from '../../addon';
import type { LogFields } from '../../common/log';
import type { LogLevel, Settings } from '../../common/settings';
import type { Seat } from './seats';
import type { Order, Outcome } from './stages';
import type { Backoff, Generation, KillCause, Member, Release } from './state';
import type { Rollout, StopMode, Vitals } from './state';

/** `reconcile` asks for these. Each but `spawn` is then an event too, so it is not asked for again. */
export type Action = { type: 'spawn'; seat: Seat; generation: Generation } | Decision;

export type Decision =
  /** `cause` counts as a restart. There is none if no other child replaces the member. */
  | { type: Order; id: number; cause?: RestartCause | undefined }
  /** One that is `paused` in a debugger ends as `unwanted`, which the succession record knows. */
  | { type: 'kill'; id: number; cause: KillCause | 'paused' }
  | { type: 'recycle'; id: number; cause: RestartCause }
  /** After `measure`, the member's present size counts as its size at the start. */
  | { type: 'ping' | 'measure'; id: number }
  /** A program that cannot say that it has loaded has `survived` its start instead. */
  | { type: 'hurry' | 'survived'; id: number }
  | { type: 'begin' | 'commit' | 'commit-on-probation' | 'approve' | 'finish' }
  /** A reload that loads is given up, and one on probation is rolled back. */
  | { type: 'undo'; cause: string }
  /** These are a stop's first step, and its running out of time. */
  | { type: 'close-listeners' | 'give-up' };

export interface Exit {
  /** This completes a sentence that starts with the child's name. */
  ending: string;
  isClean: boolean;
  /** This is the exit status, or 128 plus the number of the signal. */
  status: number;
  /** A program printed this last. */
  output?: string | undefined;
  /** The child had reported this error, was waiting for this, and was serving this request. */
  error?: string | undefined;
  waitingFor?: string | undefined;
  request?: string | undefined;
}

export interface Sample {
  /** The keys are the members' ids. */
  vitals: ReadonlyMap<number, Vitals | undefined>;
  /** This many connections wait in the listen queues. */
  waiting: number;
  /** This many requests have finished since the pool started. */
  requests: number;
  /** This many were refused for overload. */
  refused: number;
  /** Each process may have this many descriptors. */
  descriptors: number;
  /** The segment takes up this much memory, most of it for caches. */
  segmentBytes: number;
}

export type MemberEvent =
  | Extract<Decision, { id: number }>
  | { type: 'loaded'; id: number; auxiliaries: string[]; rssBytes?: number | undefined }
  | { type: 'prepared' | 'failed' | 'leaving' | 'pong' | 'signalled' | 'run-skipped'; id: number }
  | { type: 'checked'; id: number; problem: string | undefined }
  | { type: 'excuse'; id: number; until: number }
  | ({ type: 'exited'; id: number } & Exit);

export interface Spawned {
  type: 'spawned';
  seat: Seat;
  generation: Generation;
  child: Pick<Member, 'id' | 'pid' | 'allowance' | 'startedAt'>;
  /** Without these, the child has those of its seat. */
  settings?: Settings | undefined;
}

export type PoolEvent =
  | MemberEvent
  | Decision
  | Spawned
  | { type: 'start' | 'found'; release: Release }
  | { type: 'not-found'; cause: string }
  | { type: 'reload'; isRestart?: boolean | undefined }
  /** The reload that waits its turn is no longer wanted. */
  | { type: 'drop-reload' }
  /** The earlier release must be loaded again. No rollout is under way. */
  | { type: 'go-back' }
  /** The generation on probation has had enough traffic for its errors to show. */
  | { type: 'judged' }
  /** `demand` says that a connection has come to a pool with no worker. */
  | { type: 'demand' | 'listeners-replaced' }
  | { type: 'adjust'; change: 1 | -1 }
  /** Without a `process`, this counts the workers. */
  | { type: 'scale'; process: string | undefined; count: number }
  | ({ type: 'sample' } & Sample)
  | { type: 'stop-pool'; mode: StopMode; isFailure?: boolean; hasQueue?: boolean };

/** `apply` gives these beside the next state, for the overseer to log, count or pass on. */
export type News =
  | {
      type: 'log';
      level: LogLevel;
      message: string;
      fields: LogFields | undefined;
      about: Seat | undefined;
    }
  /** The member has entered the stage that it now has. */
  | { type: 'moved'; member: Member }
  | { type: 'replaced'; cause: RestartCause }
  | { type: 'crashed'; member: Member; exit: Exit; message: string; backoff: Backoff }
  /** Unless the run has succeeded, `failure` says why not. */
  | { type: 'run-ended'; member: Member; exit: Exit; failure: string | undefined }
  | { type: 'unhealthy'; member: Member; message: string }
  | { type: 'began'; number: number; kind: Rollout['kind'] }
  /** The rollout has found its release. */
  | { type: 'loading'; settings: Settings }
  | { type: 'at-ceiling' | 'listeners-closed' }
  /** Another generation is now the current one. */
  | { type: 'switched'; from: Generation }
  /** With `startsAgain`, the old code has not served on, and is being started again. */
  | {
      type: 'ended';
      number: number;
      outcome: Outcome;
      cause: string | undefined;
      warnings: string[];
      startsAgain?: true;
    };
