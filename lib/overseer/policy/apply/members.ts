import type { RestartCause } from '../../../addon';
import type { MemberEvent, Spawned } from '../events';
import { afterCheck, isUnhealthy } from '../checks';
import { memoryLimitOf } from '../memory';
import { holderOf } from '../overlap';
import { isWorker, kindOf, seatName } from '../seats';
import { CHILD_STAGES, type ChildStep } from '../stages';
import { isStarting, type KillCause, type Member } from '../state';
import type { Draft } from './draft';
import { limitOf } from './exits';

export function addMember(draft: Draft, { seat, generation, child, settings }: Spawned): void {
  const member: Member = {
    ...child,
    ...holderOf(draft.state, seat, generation),
    ...(settings && { settings }),
    stage: 'booting',
    startingAt: draft.now,
    excusedUntil: 0,
    isSignalled: false,
    auxiliaries: [],
  };
  draft.set({ members: [...draft.state.members, member] });
  if (isWorker(member)) draft.set({ lastWorkerSpawnAt: draft.now });
  const { isRun, readyOnce } = kindOf(member);
  draft.log(isRun ? 'info' : 'debug', `started ${seatName(seat)}`, { child: child.pid }, seat);
  if (readyOnce === 'spawned') noteLoaded(draft, member, [], 0);
}

/** Takes a step of the table of stages, with the `changes` that go with it, and says if it could. */
function move(draft: Draft, member: Member, step: ChildStep, changes?: Partial<Member>): boolean {
  const stage = CHILD_STAGES[member.stage][step];
  if (!stage) return false;
  draft.setMember(member, { ...changes, stage });
  draft.news.push({ type: 'moved', member: { ...member, ...changes, stage } });
  return true;
}

function letIn(draft: Draft, member: Member, step: 'serve' | 'resume'): void {
  const name = seatName(member.seat);
  const backoff = draft.state.backoff.get(name);
  if (!move(draft, member, step, { servingAt: draft.now }) || !backoff) return;
  draft.set({
    backoff: new Map(draft.state.backoff).set(name, { ...backoff, failedToStart: false }),
  });
}

function noteStartSize(draft: Draft, member: Member, rssBytes: number): void {
  const { seat, pid, settings } = member;
  draft.setMember(member, { startBytes: rssBytes });
  const limit = memoryLimitOf(draft.state, member);
  if (limit === 0 || rssBytes <= limit) return;
  const what = limit === settings.maxMemory ? '--max-memory' : 'its share of --memory-budget';
  const message = `${seatName(seat)} is over ${what} from its start; raise that limit`;
  draft.log('warn', message, { child: pid, rssBytes }, seat);
}

function noteLoaded(draft: Draft, member: Member, auxiliaries: string[], rssBytes?: number): void {
  if (!move(draft, member, 'loaded', { auxiliaries })) return;
  const { outgrown } = draft.state;
  const name = seatName(member.seat);
  // A child that replaces one that grew too large is measured later, in case all grow like that at once.
  if (outgrown.includes(name)) draft.set({ outgrown: outgrown.filter((each) => each !== name) });
  else if (rssBytes !== undefined) {
    // A sample from during the boot shows too little of Node's code as shared.
    noteStartSize(draft, { ...member, vitals: undefined }, rssBytes);
  }
  if (kindOf(member).readyOnce !== 'prepared')
    letIn(draft, { ...member, stage: 'loaded' }, 'serve');
}

function recycle(draft: Draft, member: Member, cause: RestartCause): void {
  const { seat, pid, vitals } = member;
  if (member.replaceFor || member.told || draft.state.stop) return;
  draft.setMember(member, { replaceFor: cause });
  const sizes = cause === 'max-memory' && {
    rssBytes: vitals?.rssBytes,
    limitBytes: memoryLimitOf(draft.state, member),
  };
  if (kindOf(member).isRun) {
    const message = `stopping ${seatName(seat)}, which is past its ${limitOf(cause)}`;
    return draft.log('warn', message, { child: pid, ...sizes }, seat);
  }
  if (sizes) draft.set({ outgrown: [...draft.state.outgrown, seatName(seat)] });
  draft.log('info', `recycling ${seatName(seat)}`, { child: pid, cause, ...sizes }, seat);
}

function kill(draft: Draft, member: Member, cause: KillCause | 'paused'): void {
  if (cause === 'paused') {
    draft.log('warn', `killing ${seatName(member.seat)}, which seems to be paused in a debugger`);
  }
  const killedFor = member.killedFor ?? (cause === 'paused' ? 'unwanted' : cause);
  move(draft, member, 'kill', { killedFor });
}

function notePing(draft: Draft, { id }: Member, isAnswer: boolean): void {
  const { previous } = draft.state;
  if (!previous || (isAnswer && !(id in previous.pings))) return;
  draft.set({ previous: { ...previous, pings: { ...previous.pings, [id]: isAnswer } } });
}

function noteCheck(draft: Draft, member: Member, problem: string | undefined): void {
  const { seat, pid, told } = member;
  if (!isWorker(member) || told) return;
  const checks = afterCheck(member.checks, problem, draft.now);
  draft.setMember(member, { checks });
  if (isUnhealthy({ checks }) === isUnhealthy(member)) return;
  if (checks.passed) {
    if (member.replaceFor === 'unhealthy') draft.setMember(member, { replaceFor: undefined });
    return draft.log('info', `${seatName(seat)} is healthy again`, { child: pid }, seat);
  }
  if (isStarting(member)) {
    const message = `a new ${seatName(seat)} is unhealthy: ${checks.problem}`;
    return draft.log('warn', message, { child: pid }, seat);
  }
  const message = `${seatName(seat)} is unhealthy: ${checks.problem}`;
  draft.log('error', message, { child: pid }, seat);
  draft.news.push({ type: 'unhealthy', member, message });
}

/** Notes a report from a child, or an order to it. */
export function applyToMember(
  draft: Draft,
  member: Member,
  event: Exclude<MemberEvent, { type: 'exited' }>,
): void {
  const { now } = draft;
  switch (event.type) {
    case 'loaded': {
      // Only a worker runs the loader, which asks for auxiliary processes.
      const auxiliaries = isWorker(member) ? event.auxiliaries : [];
      return noteLoaded(draft, member, auxiliaries, Number(event.rssBytes) || 0);
    }
    case 'survived':
      return noteLoaded(draft, member, []);
    case 'hurry':
      return draft.setMember(member, { isHurried: true });
    case 'prepare':
      return void move(draft, member, event.type, { startingAt: now });
    case 'serve':
    case 'resume':
      return letIn(draft, member, event.type);
    case 'prepared':
    case 'failed':
    case 'stand-by':
    case 'leaving':
      return void move(draft, member, event.type);
    case 'retire':
    case 'stop':
    case 'interrupt': {
      const { type: order, cause } = event;
      if (cause === 'unhealthy') {
        draft.log(
          'warn',
          `replacing ${seatName(member.seat)}`,
          { child: member.pid, cause },
          member.seat,
        );
      }
      if (cause && kindOf(member).runsApp) draft.news.push({ type: 'replaced', cause });
      return void move(draft, member, order, { told: { order, at: member.told?.at ?? now } });
    }
    case 'kill':
      return kill(draft, member, event.cause);
    case 'recycle':
      return recycle(draft, member, event.cause);
    case 'signalled':
      draft.setMember(member, { isSignalled: true });
      return recycle(draft, member, 'retire');
    case 'measure':
      return noteStartSize(draft, member, member.vitals?.rssBytes ?? 0);
    case 'ping':
    case 'pong':
      return notePing(draft, member, event.type === 'pong');
    case 'checked':
      return noteCheck(draft, member, event.problem);
    case 'run-skipped': {
      const message = `${seatName(member.seat)} is still running, so this run is skipped`;
      return draft.log('warn', message, { child: member.pid }, member.seat);
    }
    case 'excuse':
      return draft.setMember(member, { excusedUntil: event.until });
  }
}
