// This is the overseer's side of `bladefcgi rollback`. What it means depends on how far a reload has come.
import { PlainError } from '../common/errors';
import { releaseOf } from '../common/settings';
import { POOL_IS_STOPPING, type ResultOf } from './control/protocol';
import type { Outcomes } from './outcomes';
import type { Pool } from './pool';
import { whyUnusable } from './release/installation';
import { whyGone } from './release/pin';

const BY_COMMAND = 'the rollback command was given';
const NONE_EARLIER =
  'there is no release to go back to: only the one before the last deploy is kept, and not if it was in the same files';

export async function rollBack(pool: Pool, outcomes: Outcomes): Promise<ResultOf<'rollback'>> {
  // Rollouts end with an error when they are undone, and that is what is wanted here.
  const ended = () => outcomes.running().catch(() => {});
  // Its outcome is certain, and comes within a second.
  if (pool.state.rollout?.stage === 'switching' && pool.state.rollout.kind !== 'rollback')
    await ended();

  const { stop, rollout, isReloadDue, earlier, current } = pool.state;
  let warnings: string[] = [];
  if (stop) throw new PlainError(POOL_IS_STOPPING);
  if (rollout?.kind === 'start') throw new PlainError('the pool is still starting');
  if (rollout?.kind === 'rollback') await outcomes.running();
  else if (
    rollout?.stage === 'finding' ||
    rollout?.stage === 'before-deploy' ||
    (!rollout && isReloadDue)
  ) {
    throw new PlainError(
      'a reload is finding its release or running before-deploy, and has changed nothing yet; try again after that',
    );
  } else if (rollout) {
    const undone = ended();
    pool.dispatch({ type: 'undo', cause: BY_COMMAND });
    await undone;
  } else {
    if (!earlier) throw new PlainError(NONE_EARLIER);
    const obstacle = whyGone(earlier.settings) ?? whyUnusable(earlier.installation);
    if (obstacle) throw new PlainError(`cannot go back to the previous release: ${obstacle}`);
    const done = outcomes.next();
    pool.dispatch({ type: 'go-back' });
    await done;
    const place = releaseOf(earlier.settings);
    if (place === releaseOf(current.settings)) {
      warnings = [`only the settings have gone back, as both releases are the files in ${place}`];
    }
  }
  if (pool.state.stop) throw new PlainError(POOL_IS_STOPPING);
  const { number: generation, settings } = pool.state.current;
  return { generation, release: releaseOf(settings), warnings };
}
