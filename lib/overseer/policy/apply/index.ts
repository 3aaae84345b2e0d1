import type { News, PoolEvent } from '../events';
import { kindOf } from '../seats';
import type { PoolState } from '../state';
import { Draft } from './draft';
import { noteExit } from './exits';
import { addMember, applyToMember } from './members';
import { advance, approve, begin, commit, goBack, noteFound, rollBack } from './rollout';
import { adjust, noteSample, scale, setSize } from './samples';
import { closeListeners, failPool, giveUp, stopPool } from './stop';

/** Gives the state that follows an event at the time `now`, as a pure function. */
export function apply(
  state: PoolState,
  event: PoolEvent,
  now: number,
): { state: PoolState; news: News[] } {
  const draft = new Draft(state, now);
  handle(draft, event);
  return draft;
}

function handle(draft: Draft, event: PoolEvent): void {
  const { state } = draft;
  if ('id' in event) {
    const member = state.members.find(({ id }) => id === event.id);
    if (!member) return;
    return event.type === 'exited'
      ? noteExit(draft, member, event)
      : applyToMember(draft, member, event);
  }
  switch (event.type) {
    case 'spawned':
      return addMember(draft, event);
    case 'listeners-replaced':
      return draft.setMembers((m) => kindOf(m).listens && { replaceFor: m.replaceFor ?? 'reload' });

    case 'start':
      setSize(draft, 0);
      begin(draft, 'start');
      return noteFound(draft, event.release);
    case 'reload':
      return draft.set({
        isReloadDue: true,
        isRestartDue: state.isRestartDue || !!event.isRestart,
      });
    case 'begin':
      draft.log('info', state.isRestartDue ? 'restarting' : 'reloading', {
        generation: state.rollouts + 1,
      });
      return begin(draft, state.isRestartDue ? 'restart' : 'reload');
    case 'drop-reload':
      return draft.set({ isReloadDue: false, isRestartDue: false });
    case 'go-back':
      return goBack(draft);
    case 'undo':
      return state.next ? void advance(draft, 'fail', event.cause) : rollBack(draft, event.cause);
    case 'judged':
      return draft.set({ previous: state.previous && { ...state.previous, hasEvidence: true } });
    case 'found':
      return noteFound(draft, event.release);
    case 'not-found':
      return void advance(draft, 'fail', event.cause);
    case 'commit':
    case 'commit-on-probation':
      return commit(draft, event.type);
    case 'approve':
      return approve(draft);
    case 'finish':
      return void advance(draft, event.type);

    case 'sample':
      return noteSample(draft, event);
    case 'demand':
      return setSize(draft, 1);
    case 'adjust':
      return adjust(draft, event.change);
    case 'scale':
      return scale(draft, event.process, event.count);

    case 'stop-pool':
      if (event.isFailure) return failPool(draft, event.mode);
      return stopPool(draft, event.mode, event.hasQueue);
    case 'close-listeners':
      return closeListeners(draft);
    case 'give-up':
      return giveUp(draft);
  }
}
