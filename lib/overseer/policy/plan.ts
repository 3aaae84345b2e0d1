import type { RestartCause } from '../../addon';
import type { KillCause, Member, Seat } from './state';

export type Action<M extends Member> =
  | { type: 'spawn'; seat: Seat; generation: 'current' | 'next' }
  /** Make the next generation the current one. */
  | { type: 'commit' }
  | { type: 'prepare' | 'serve' | 'stop' | 'interrupt'; member: M }
  /** With no cause, nobody takes its place. */
  | { type: 'retire'; member: M; cause?: RestartCause }
  | { type: 'wear'; member: M; cause: RestartCause }
  | { type: 'kill'; member: M; cause: KillCause }
  /** A graceful stop has run out of time. */
  | { type: 'give-up' };

/** What to do now, and when to look again if nothing else happens. */
export class Plan<M extends Member> {
  readonly actions: Action<M>[] = [];
  wakeAt = Infinity;

  constructor(readonly now: number) {}

  add(action: Action<M>): void {
    this.actions.push(action);
  }

  /** Whether `time` has come. If not, the plan wakes then. */
  reached(time: number): boolean {
    if (time > this.now) this.wakeAt = Math.min(this.wakeAt, time);
    return time <= this.now;
  }

  /** As `reached`, for a time-out that 0 turns off. */
  expired(start: number, timeout: number): boolean {
    return timeout > 0 && this.reached(start + timeout);
  }
}
