import { releaseOf, sectionsOf } from '../../../common/settings';
import { isUnhealthy } from '../checks';
import { isWorker, kindOf } from '../seats';
import { allowedSize } from '../sizing';
import { ROLLOUT_STAGES, type RolloutStage, type RolloutStep } from '../stages';
import type { Generation, Release, Rollout } from '../state';
import { countsUnder, hasEmptySection } from '../wanted';
import type { Draft } from './draft';
import { setSize } from './samples';

/** Two workers show whether the app can run beside itself, and more would show nothing new. */
const CHECKED_WORKERS = 2;

const STARTED_AGAIN = 'the previous release is started again';

const isStage = (name: string): name is RolloutStage => name in ROLLOUT_STAGES;

/** Takes a step of the table of stages, and says if it could. The log has the `output` already. */
export function advance(draft: Draft, step: RolloutStep, cause?: string, output = ''): boolean {
  const { rollout, size } = draft.state;
  const stage = rollout && ROLLOUT_STAGES[rollout.stage][step];
  if (!stage) return false;
  const { number, kind, warnings } = rollout;
  draft.set({ found: undefined, next: undefined, previous: undefined });
  if (isStage(stage)) {
    draft.set({ rollout: { ...rollout, stage, cause } });
    return true;
  }

  draft.set({ rollout: undefined });
  if (stage === 'failed' && rollout.stage === 'loading') {
    // Only one failure is reported for the generation, even if other workers have timed out too.
    draft.setMembers((m) => isWorker(m) && m.generation === number && { killedFor: 'unwanted' });
  }
  if (stage === 'succeeded') draft.setMembers((m) => !!m.isAlone && { isAlone: false });
  const startsAgain =
    (stage === 'failed' || stage === 'rolled-back') && hasEmptySection(draft.state);
  if (stage === 'failed') {
    const sequel = startsAgain ? STARTED_AGAIN : 'the old workers serve on';
    draft.log(
      'error',
      number === 1 ? 'cannot start' : `${kind === 'rollback' ? kind : 'reload'} failed; ${sequel}`,
      {
        stack: cause,
      },
    );
  } else if (stage === 'succeeded' && number > 1) {
    draft.log('info', kind === 'rollback' ? 'rolled back' : 'reloaded', {
      generation: number,
      workers: size,
    });
  }
  const why = stage === 'rolled-back' ? rollout.cause : cause && `${cause}\n${output}`.trimEnd();
  draft.news.push({
    type: 'ended',
    number,
    outcome: stage,
    cause: why,
    warnings,
    ...(startsAgain && { startsAgain }),
  });
  return true;
}

export function begin(draft: Draft, kind: Rollout['kind']): void {
  const number = draft.state.rollouts + 1;
  const rollout: Rollout = { number, kind, stage: 'finding', cause: undefined, warnings: [] };
  draft.set({ rollout, rollouts: number, isReloadDue: false, isRestartDue: false });
  draft.news.push({ type: 'began', number, kind });
}

/** The earlier release has been deployed before, so its `--before-deploy` does not run again. */
export function goBack(draft: Draft): void {
  const { earlier, rollouts } = draft.state;
  if (!earlier) return;
  const { settings } = earlier;
  draft.log('info', 'rolling back', { generation: rollouts + 1, release: releaseOf(settings) });
  begin(draft, 'rollback');
  draft.news.push({ type: 'loading', settings });
  load(draft, { ...earlier, number: rollouts + 1, auxiliaries: [] }, 'found');
}

export function noteFound(draft: Draft, release: Release): void {
  const generation = { ...release, number: draft.state.rollouts, auxiliaries: [] };
  draft.news.push({ type: 'loading', settings: release.settings });
  // A section's program may never join the pool, and so cannot say these as a worker does.
  const { workers, warnings, sections } = release.settings;
  for (const warning of (workers === 0 && warnings) || []) draft.log('warn', warning);
  for (const { name, settings } of sections) {
    for (const warning of settings.warnings ?? []) draft.log('warn', `${name}: ${warning}`);
  }
  if (sectionsOf(release.settings, 'before-deploy').length === 0) load(draft, generation, 'found');
  else if (advance(draft, 'found-with-command')) draft.set({ found: generation });
}

export function load(draft: Draft, generation: Generation, step: 'found' | 'ran'): void {
  const { size, extra, current, isCheck } = draft.state;
  const { settings } = generation;
  if (!advance(draft, step)) return;
  // At least one worker must load, to test the code.
  const wanted = isCheck
    ? Math.min(settings.workers, CHECKED_WORKERS)
    : allowedSize(size || 1, settings, settings.workers === current.settings.workers ? extra : 0);
  draft.set({ next: { generation, size: wanted } });
}

/** Only a change in this is a reason to replace a child that runs none of the app's code. */
function withoutCode({ settings, installation }: Release): string {
  const code = { app: 0, program: 0, loader: 0, directory: 0, variables: 0, sections: 0, stamp: 0 };
  return JSON.stringify({ ...settings, ...code, installation });
}

function switchTo(draft: Draft, generation: Generation, size: number): void {
  const { current: from } = draft.state;
  const counts = countsUnder(draft.state, generation.settings);
  const scaled = new Map([...draft.state.scaled].filter(([name, to]) => counts.get(name) === to));
  draft.set({ current: generation, backoff: new Map(), scaled });
  if (from.settings.workers !== generation.settings.workers) draft.set({ extra: 0 });
  setSize(draft, size);
  if (withoutCode(from) !== withoutCode(generation)) {
    draft.setMembers((m) => !kindOf(m).runsApp && { replaceFor: m.replaceFor ?? 'reload' });
  }
  draft.news.push({ type: 'switched', from });
}

/** Keeps a generation that has been replaced for good, unless a reload has found it unchanged. */
function keepAsEarlier(
  draft: Draft,
  { number, settings, installation }: Generation,
  heir: Generation,
): void {
  if (draft.state.rollout?.kind === 'rollback') draft.set({ earlier: undefined });
  else if (number > 0 && JSON.stringify(settings) !== JSON.stringify(heir.settings)) {
    draft.set({ earlier: { settings, installation } });
  }
}

/** Ends the probation, and lets the old workers go. */
export function approve(draft: Draft): void {
  const { previous, current, rollout, members } = draft.state;
  if (!previous || !rollout) return;
  const sick = members.find((each) => each.generation === current.number && isUnhealthy(each));
  const warnings = [
    draft.now < previous.until && 'the probation was cut short by the next reload',
    current.settings.rollbackOnErrors &&
      !previous.hasEvidence &&
      'there was too little traffic, before or during the probation, to judge the errors',
    !!sick &&
      `a new worker is unhealthy, and no old one was seen to do better: ${sick.checks?.problem}`,
  ].filter((warning) => warning !== false);
  for (const warning of warnings) draft.log('warn', warning, { generation: current.number });
  draft.set({ rollout: { ...rollout, warnings } });
  keepAsEarlier(draft, previous.generation, current);
  advance(draft, 'approve');
}

/** Makes the next generation the current one, for good or on probation. */
export function commit(draft: Draft, step: 'commit' | 'commit-on-probation'): void {
  const { current, next, members, size } = draft.state;
  if (!next || !advance(draft, step)) return;
  const { number, settings } = next.generation;
  const until = draft.now + settings.probation;
  if (step === 'commit-on-probation')
    draft.set({ previous: { generation: current, until, pings: {} } });
  else keepAsEarlier(draft, current, next.generation);
  const asked = members.flatMap((member) =>
    member.generation === number ? member.auxiliaries : [],
  );
  switchTo(
    draft,
    { ...next.generation, auxiliaries: [...new Set(asked)] },
    Math.max(size, next.size),
  );
}

/** Makes the generation that stands by the current one again. */
export function rollBack(draft: Draft, cause: string): void {
  const { previous, size } = draft.state;
  if (!previous || !advance(draft, 'fail', cause)) return;
  switchTo(draft, previous.generation, size);
  const sequel = hasEmptySection(draft.state) ? STARTED_AGAIN : 'the old workers serve again';
  draft.log('error', `rolling the reload back; ${sequel}`, { stack: cause });
}
