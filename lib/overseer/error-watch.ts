import { monotonicMs } from '../common/clock';
import type { SavedOverseer } from '../common/succession-record';
import type { Segment } from '../addon';
import { type Baseline, Comparison, describeRegression, type Tally } from './policy/error-rates';
import type { News } from './policy/events';
import type { Pool } from './pool';

const SHORTEST_PAUSE_MS = 5;
/** Reading many routes takes a while, so the pause is at least this many times as long. */
const PAUSE_FACTOR = 10;

/** Leaves out the routes that have no request left. */
function without(totals: Map<string, Baseline>, others: ReadonlyMap<string, Tally>) {
  const left = new Map<string, Baseline>();
  for (const [route, total] of totals) {
    const requests = total.requests - (others.get(route)?.requests ?? 0);
    const errors = total.errors - (others.get(route)?.errors ?? 0);
    // A worker counts an error just before its request.
    const bounded = Math.max(0, Math.min(errors, requests));
    if (requests > 0) left.set(route, { ...total, requests, errors: bounded });
  }
  return left;
}

/** The segment counts each route for the whole pool. This tells the generations apart, and compares them. */
export class ErrorWatch {
  /** This part of the totals is not the current generation's, which has served alone `#since` then. */
  #others: Map<string, Tally>;
  #since: number;
  /** This is what the generation before has answered. */
  #before = new Map<string, Baseline>();
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly segment: Segment,
    saved: SavedOverseer['routes'],
  ) {
    this.#others = new Map(saved?.others);
    this.#since = saved?.since ?? 0;
  }

  save(): NonNullable<SavedOverseer['routes']> {
    return { others: [...this.#others], since: this.#since };
  }

  hear(news: News): void {
    const { current, previous } = this.pool.state;
    if (news.type === 'switched' && current.number > news.from.number) {
      const totals = this.#totals();
      this.#before = without(totals, this.#others);
      [this.#others, this.#since] = [totals, Date.now()];
      if (previous && current.settings.rollbackOnErrors) this.#watch();
    } else if (news.type === 'ended') {
      clearTimeout(this.#timer);
      // The errors of a bad release must not become the standard for the next.
      if (news.outcome !== 'rolled-back') return;
      [this.#others, this.#since] = [without(this.#totals(), this.#before), Date.now()];
    }
  }

  #totals(): Map<string, Baseline> {
    const { windowStart, routes } = this.segment.routes();
    const isWindowOwn = windowStart >= this.#since;
    return new Map(
      routes.map(({ route, requests, errors, recentRequests, recentErrors }) => {
        const recent = isWindowOwn ? { requests: recentRequests, errors: recentErrors } : undefined;
        return [route, { requests, errors, recent }];
      }),
    );
  }

  /** This changes whenever a worker of another generation ends a request. */
  #servedByOthers(): number {
    const { number } = this.pool.state.current;
    const others = this.segment.processes().filter(({ generation }) => generation !== number);
    return others.reduce((sum, { served }) => sum + served, 0);
  }

  #watch(): void {
    const comparison = new Comparison(this.#before);
    let [own, lastServed] = [new Map<string, Baseline>(), -1];
    const look = (): void => {
      const { previous } = this.pool.state;
      if (!previous) return;
      const [beganAt, totals, served] = [monotonicMs(), this.#totals(), this.#servedByOthers()];
      // The old workers' last replies cannot be told from the new ones', so such a pause is left out.
      if (served === lastServed) own = without(totals, this.#others);
      else [this.#others, lastServed] = [without(totals, own), served];

      const { regression, hasEvidence } = comparison.judge(own);
      if (regression)
        return this.pool.dispatch({ type: 'undo', cause: describeRegression(regression) });
      if (hasEvidence && !previous.hasEvidence) this.pool.dispatch({ type: 'judged' });
      const pause = Math.max(SHORTEST_PAUSE_MS, PAUSE_FACTOR * (monotonicMs() - beganAt));
      this.#timer = setTimeout(look, pause).unref();
    };
    this.#timer = setTimeout(look).unref();
  }
}
