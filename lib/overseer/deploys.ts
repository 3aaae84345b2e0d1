import type { Deploy, LastReload } from '../common/overseer-status';
import { releaseOf } from '../common/settings';
import type { SavedOverseer } from '../common/succession-record';
import type { News } from './policy/events';

const KEPT = 10;

/** Keeps the status's record of the last rollouts. */
export class Deploys {
  /** The newest comes first. */
  list: Deploy[];
  lastReload: LastReload | null;

  constructor(saved: SavedOverseer | undefined) {
    this.list = saved?.deploys ?? [];
    this.lastReload = saved?.rollouts.last ?? null;
  }

  hear(news: News): void {
    if (news.type === 'began') {
      const { number: generation, kind } = news;
      // A successor begins its predecessor's reload again.
      if (this.list[0]?.generation === generation) return;
      const unknown = { release: null, durationMs: null, outcome: null, error: null };
      const deploy = { generation, kind, startedAt: Date.now(), ...unknown };
      this.list = [deploy, ...this.list].slice(0, KEPT);
    } else if (news.type === 'loading') {
      this.#changeNewest(() => ({ release: releaseOf(news.settings) }));
    } else if (news.type === 'ended' && news.outcome !== 'cancelled') {
      const { number: generation, outcome, cause } = news;
      const [time, error] = [Date.now(), cause?.split('\n', 1)[0] ?? null];
      this.#changeNewest(({ startedAt }) => ({ outcome, error, durationMs: time - startedAt }));
      if (generation > 1) this.lastReload = { time, generation, outcome, error };
    }
  }

  #changeNewest(change: (deploy: Deploy) => Partial<Deploy>): void {
    this.list = this.list.map((each, at) => (at === 0 ? { ...each, ...change(each) } : each));
  }
}
