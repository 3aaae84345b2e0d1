import type { Action } from '../events';
import type { Member, PoolState } from '../state';

/** A plan says what to do now, and when to look again if nothing else happens. */
export class Plan {
  readonly actions: Action[] = [];
  wakeAt = Infinity;

  constructor(readonly now: number) {}

  add(action: Action): void {
    this.actions.push(action);
  }

  /** Takes a worker that has loaded one step towards serving. */
  letIn({ stage, id }: Member): void {
    if (stage === 'loaded') this.add({ type: 'prepare', id });
    else if (stage === 'prepared') this.add({ type: 'serve', id });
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

/** `living` has the members that have not been killed. */
export type Step = (plan: Plan, state: PoolState, living: Member[]) => void;
