import { PlainError } from '../common/errors';
import { log } from '../common/log';
import { releaseOf } from '../common/settings';
import { POOL_IS_STOPPING, type ResultOf } from './control/protocol';
import type { Outcomes } from './outcomes';
import type { News } from './policy/events';
import { isWorker } from './policy/seats';
import type { Pool } from './pool';
import { whyUnusable } from './release/installation';
import { whyGone } from './release/pin';

const BY_COMMAND = 'the rollback command was given';
const NONE_EARLIER =
  'there is no release to go back to: only the one before the last deploy is kept, and not if it was in the same files';

const cannot = (obstacle: string): Error =>
  new PlainError(`cannot go back to the previous release: ${obstacle}`);

/** This is the overseer's side of `bladefcgi rollback`. What that means depends on how far a reload has come. */
export class Rollbacks {
  /** The last reload has taken itself out, and whoever gives the command may not know that yet. */
  #hasUndoneItself = false;

  constructor(
    private readonly pool: Pool,
    private readonly outcomes: Outcomes,
  ) {}

  hear(news: News): void {
    if (news.type === 'began') this.#hasUndoneItself = news.kind !== 'rollback';
    if (news.type !== 'ended') return;
    if (news.outcome === 'succeeded') this.#hasUndoneItself = false;
    const warning = news.outcome === 'rolled-back' && this.#staleFiles();
    if (warning) log.warn(warning);
  }

  async rollBack(): Promise<ResultOf<'rollback'>> {
    const { pool, outcomes } = this;
    this.#refuseIfTooEarly();
    if (pool.state.isReloadDue) {
      // It would bring in again what the command takes out.
      outcomes.failNext(BY_COMMAND);
      pool.dispatch({ type: 'drop-reload' });
    }
    // Its outcome is certain, and comes within a second.
    if (pool.state.rollout?.stage === 'switching' && pool.state.rollout.kind !== 'rollback')
      await outcomes.running().catch(() => {});

    const { stop, rollout } = pool.state;
    let warning: string | undefined;
    if (stop) throw new PlainError(POOL_IS_STOPPING);
    this.#refuseIfTooEarly();
    if (rollout?.kind === 'rollback') await outcomes.running();
    else warning = await (rollout ? this.#undo() : this.#loadEarlier());

    if (pool.state.stop) throw new PlainError(POOL_IS_STOPPING);
    const { number: generation, settings } = pool.state.current;
    return { generation, release: releaseOf(settings), warnings: warning ? [warning] : [] };
  }

  #refuseIfTooEarly(): void {
    const { rollout } = this.pool.state;
    if (rollout?.kind === 'start') throw new PlainError('the pool is still starting');
    if (rollout?.kind === 'rollback') return;
    if (rollout?.stage === 'finding' || rollout?.stage === 'before-deploy') {
      throw new PlainError(
        'a reload is finding its release or running before-deploy, and has changed nothing yet; try again after that',
      );
    }
  }

  #staleFiles(): string | undefined {
    const change = whyGone(this.pool.state.current.settings);
    return change && `${change}, so a process that starts from now on does not get the old code`;
  }

  async #undo(): Promise<string | undefined> {
    const { previous, current, members } = this.pool.state;
    const old = previous?.generation ?? current;
    const hasWorker = members.some((m) => isWorker(m) && m.generation === old.number && !m.told);
    const obstacle = !hasWorker && whyGone(old.settings);
    if (obstacle) throw cannot(obstacle);

    // A rollout ends with an error when it is undone, and that is what is wanted here.
    const undone = this.outcomes.running().catch(() => {});
    this.pool.dispatch({ type: 'undo', cause: BY_COMMAND });
    await undone;
    this.#hasUndoneItself = false;
    return this.#staleFiles();
  }

  async #loadEarlier(): Promise<string | undefined> {
    const { earlier, current } = this.pool.state;
    if (!earlier) throw new PlainError(NONE_EARLIER);
    const [present, place] = [releaseOf(current.settings), releaseOf(earlier.settings)];
    if (this.#hasUndoneItself) {
      this.#hasUndoneItself = false;
      throw new PlainError(
        `the last reload has failed, so ${present} serves already; give the command again to go back further, to ${place}`,
      );
    }
    const obstacle = whyGone(earlier.settings) ?? whyUnusable(earlier.installation);
    if (obstacle) throw cannot(obstacle);
    const done = this.outcomes.next();
    this.pool.dispatch({ type: 'go-back' });
    await done;
    if (place !== present) return undefined;
    return `only the settings have gone back, as both releases are the files in ${place}`;
  }
}
