// Each table gives every stage, every step that can be taken from it, and the stage that follows.
// `apply` ignores a step that a stage does not list, such as a message that comes too late.
import type { LastReload } from '../../common/overseer-status';

type Table<Stage extends string, Step extends string, End = never> = Record<
  Stage,
  Partial<Record<Step, Stage | End>>
>;

/** A child that is still starting has taken no request, so killing it loses none. A program is the exception. */
export const STARTING = ['booting', 'loaded', 'preparing', 'prepared'] as const;
export type ChildStage =
  (typeof STARTING)[number] | 'serving' | 'standby' | 'leaving' | 'draining' | 'killed';

/** A child may `retire` from a pool that goes on, or `stop` with the pool. To `interrupt` is SIGINT. */
export type Dismissal = 'retire' | 'stop' | 'interrupt';
export type Order = 'prepare' | 'serve' | 'stand-by' | 'resume' | Dismissal;
export type Report = 'loaded' | 'prepared' | 'failed' | 'leaving';
export type ChildStep = Order | Report | 'kill';

const CUT_SHORT = { interrupt: 'leaving', kill: 'killed' } as const;

/**
 * A child can exit in any stage. One that reports `failed` is about to, and goes back to `booting`
 * so that it does not complete its generation meanwhile.
 */
export const CHILD_STAGES: Table<ChildStage, ChildStep> = {
  booting: { loaded: 'loaded', retire: 'leaving', stop: 'leaving', ...CUT_SHORT },
  loaded: { prepare: 'preparing', serve: 'serving', failed: 'booting', ...CUT_SHORT },
  preparing: { prepared: 'prepared', failed: 'booting', ...CUT_SHORT },
  prepared: { serve: 'serving', failed: 'booting', ...CUT_SHORT },
  serving: { 'stand-by': 'standby', retire: 'leaving', stop: 'leaving', ...CUT_SHORT },
  standby: { resume: 'serving', retire: 'leaving', stop: 'leaving', ...CUT_SHORT },
  leaving: { leaving: 'draining', stop: 'leaving', ...CUT_SHORT },
  draining: { stop: 'leaving', ...CUT_SHORT },
  killed: {},
};

/** A rollout brings in one generation: the first, or a reload's. */
export type RolloutStage =
  'finding' | 'before-deploy' | 'loading' | 'probation' | 'switching' | 'undoing';
export type RolloutStep =
  | ('found' | 'found-with-command' | 'ran' | 'commit' | 'commit-on-probation')
  | 'approve'
  | 'finish'
  | 'fail'
  | 'cancel';
export type Outcome = LastReload['outcome'] | 'cancelled';

export const ROLLOUT_STAGES: Table<RolloutStage, RolloutStep, Outcome> = {
  // The release is being looked for. This is when a succession happens.
  finding: {
    found: 'loading',
    'found-with-command': 'before-deploy',
    fail: 'failed',
    cancel: 'cancelled',
  },
  // The release's --before-deploy command runs, and nothing else of it.
  'before-deploy': { ran: 'loading', fail: 'failed', cancel: 'cancelled' },
  // Its processes start. So do its workers, which serve nothing. Only `bladefcgi check` finishes from here.
  loading: {
    commit: 'switching',
    'commit-on-probation': 'probation',
    finish: 'succeeded',
    fail: 'failed',
    cancel: 'cancelled',
  },
  // Its workers serve, and the old ones stand by.
  probation: { approve: 'switching', fail: 'undoing', cancel: 'cancelled' },
  // The old workers leave. Only the pool's start can still fail.
  switching: { finish: 'succeeded', fail: 'failed', cancel: 'cancelled' },
  // The old workers serve again, and the new ones leave.
  undoing: { finish: 'rolled-back', cancel: 'cancelled' },
};
