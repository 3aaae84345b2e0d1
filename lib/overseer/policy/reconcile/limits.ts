import { heartbeatPeriod } from '../../../child/heartbeat';
import { SURVIVAL_MS } from '../../../common/settings';
import { memoryLimitOf } from '../memory';
import { isProgram, isWorker, kindOf, takesSignals } from '../seats';
import type { KillCause, Member, PoolState } from '../state';
import type { Plan, Step } from './plan';

/** A child whose size was not noted when it loaded is measured once it has served this long. */
const LATE_START_MS = 5000;
const GROWTH = 1.25;
/** A debugged child that has not answered its order to leave in this time is at a breakpoint. */
const PAUSED_MS = 2000;

/** Even a healthy worker's heartbeat is up to a period old, and silence while booting does not count. */
function isStalled({ vitals, servingAt, excusedUntil, settings }: Member, now: number): boolean {
  if (!vitals || servingAt === undefined || settings.stallTimeout === 0) return false;
  const silence = Math.min(vitals.heartbeatAgeMs, now - Math.max(servingAt, excusedUntil));
  return silence > settings.stallTimeout + heartbeatPeriod(settings);
}

function missedDeadline(
  plan: Plan,
  { stop }: PoolState,
  member: Member,
): KillCause | 'paused' | undefined {
  const { stage, startingAt, told, settings } = member;
  if ((stage === 'booting' || stage === 'preparing') && !takesSignals(member)) {
    return plan.expired(startingAt, settings.bootTimeout) ? 'boot-timeout' : undefined;
  }
  if (isWorker(member) && isStalled(member, plan.now)) return 'stall-timeout';
  const mayBePaused = settings.debugger?.opens && stage === 'leaving';
  // A stop is a new order, even for one that has been draining for long.
  if (told && mayBePaused && plan.expired(Math.max(told.at, stop?.at ?? 0), PAUSED_MS))
    return 'paused';
  const cleanupTimeout = (takesSignals(member) && settings.cleanupTimeout) || 0;
  if (told && plan.expired(told.at, cleanupTimeout)) return 'cleanup-timeout';
  // A child that was told to leave by the pool's stop falls under that stop's deadline instead.
  const leftAlone = told && told.at < (stop?.at ?? Infinity);
  return leftAlone && plan.expired(told.at, settings.stopTimeout) ? 'stop-timeout' : undefined;
}

export const planDeadlines: Step = (plan, state, living) => {
  for (const member of living) {
    const cause = missedDeadline(plan, state, member);
    const { id, stage, startingAt } = member;
    if (cause) plan.add({ type: 'kill', id, cause });
    else if (
      stage === 'booting' &&
      takesSignals(member) &&
      plan.reached(startingAt + SURVIVAL_MS)
    ) {
      plan.add({ type: 'survived', id });
    }
  }
};

/** A child that has served no request must also have grown, or its replacement would be no smaller. */
function isTooLarge({ vitals, allowance, startBytes }: Member, maxMemory: number): boolean {
  if (maxMemory === 0 || !vitals || vitals.rssBytes <= maxMemory * allowance) return false;
  return vitals.served > 0 || vitals.rssBytes > (startBytes ?? Infinity) * GROWTH;
}

export const planRecycling: Step = (plan, state, living) => {
  for (const member of living) {
    const { id, stage, replaceFor, servingAt = 0, allowance, vitals, generation } = member;
    if (stage !== 'serving' || replaceFor) continue;
    if (generation !== state.current.number && !kindOf(member).isRun) continue;
    const [{ maxAge }, maxMemory] = [member.settings, memoryLimitOf(state, member)];
    const ages = isWorker(member) || isProgram(member);
    const isUnmeasured = maxMemory > 0 && vitals && member.startBytes === undefined;
    if (isTooLarge(member, maxMemory)) {
      plan.add({ type: 'recycle', id, cause: 'max-memory' });
    } else if (ages && plan.expired(servingAt, maxAge * allowance)) {
      plan.add({ type: 'recycle', id, cause: 'max-age' });
    } else if (isUnmeasured && plan.reached(servingAt + LATE_START_MS)) {
      plan.add({ type: 'measure', id });
    }
  }
};
