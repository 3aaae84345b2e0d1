import type { RestartCause } from '../../addon';
import type { KillCause, Member, Seat } from './state';

export type Action<M extends Member> =
  | { type: 'spawn'; seat: Seat; generation: 'current' | 'next' }
  /** This makes the next generation the current one. */
  | { type: 'commit' }
  /** The current generation has passed its probation. */
  | { type: 'approve' }
  | { type: 'prepare' | 'serve' | 'stand-by' | 'ping' | 'stop' | 'interrupt'; member: M }
  /** The member's size now counts as its size at the start. */
  | { type: 'measure'; member: M }
  /** If there is no `cause`, no other child replaces the member. */
  | { type: 'retire'; member: M; cause?: RestartCause | undefined }
  | { type: 'recycle'; member: M; cause: RestartCause }
  | { type: 'kill'; member: M; cause: KillCause }
  /** A graceful stop has run out of time. */
  | { type: 'give-up' };

/** A plan says what to do now, and when to look again if nothing else happens. */
export class Plan<M extends Member> {
  readonly actions: Action<M>[] = [];
  wakeAt = Infinity;

  constructor(readonly now: number) {}

  add(action: Action<M>): void {
    this.actions.push(action);
  }

  /** Says whether `time` has come. If it has not, the plan asks to be woken then. */
  reached(time: number): boolean {
    if (time > this.now) this.wakeAt = Math.min(this.wakeAt, time);
    return time <= this.now;
  }

  /** Works like `reached`, for a time-out that 0 turns off. */
  expired(start: number, timeout: number): boolean {
    return timeout > 0 && this.reached(start + timeout);
  }
}
