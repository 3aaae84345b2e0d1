import { monotonicMs } from '../common/clock';
import type { SavedOverseer } from '../common/succession-record';
import type { Segment } from '../addon';
import { baselineOf, Comparison, describeRegression } from './policy/error-rates';
import type { Tallies, Tally } from './policy/error-rates';
import type { News } from './policy/events';
import type { Pool } from './pool';

const SHORTEST_PAUSE_MS = 5;
/** Reading many routes takes a while, so the pause is at least this many times as long. */
const PAUSE_FACTOR = 10;
/** This many samples cover the last half minute or more. */
const KEPT_SAMPLES = 30;

/** Leaves out the routes that have no request left. */
function without(totals: Tallies, others: Tallies): Tallies {
  const left = new Map<string, Tally>();
  for (const [route, total] of totals) {
    const requests = total.requests - (others.get(route)?.requests ?? 0);
    const errors = total.errors - (others.get(route)?.errors ?? 0);
    // A worker counts an error just before its request.
    const bounded = Math.max(0, Math.min(errors, requests));
    if (requests > 0) left.set(route, { requests, errors: bounded });
  }
  return left;
}

/** The segment counts each route for the whole pool. This tells the generations apart, and compares them. */
export class ErrorWatch {
  /** This part of the totals is not the current generation's. */
  #others: Tallies;
  /** The current generation is held to this. */
  #baseline: Tallies;
  /** These are the totals at some recent moments of the current generation. */
  #samples: Tallies[] = [];
  /** A rollback needs what the generation before has answered, and what that was held to. */
  #previous = { life: new Map() as Tallies, baseline: new Map() as Tallies };
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly segment: Segment,
    saved: SavedOverseer['routes'],
  ) {
    this.#others = new Map(saved?.others);
    this.#baseline = new Map(saved?.baseline);
  }

  save(): NonNullable<SavedOverseer['routes']> {
    return { others: [...this.#others], baseline: [...this.#baseline] };
  }

  tick(): void {
    if (this.pool.state.current.settings.rollbackOnErrors) this.#sample();
  }

  hear(news: News): void {
    const { current, previous } = this.pool.state;
    if (news.type === 'began') this.#sample();
    else if (news.type === 'switched' && current.number > news.from.number) {
      const totals = this.#totals();
      const life = without(totals, this.#others);
      const periods = this.#samples.splice(0).map((sample) => without(totals, sample));
      this.#previous = { life, baseline: this.#baseline };
      [this.#others, this.#baseline] = [totals, baselineOf(life, periods, this.#baseline)];
      if (previous && current.settings.rollbackOnErrors) this.#watch();
    } else if (news.type === 'ended') {
      clearTimeout(this.#timer);
      // The errors of a bad release must not become the standard for the next.
      if (news.outcome !== 'rolled-back') return;
      this.#others = without(this.#totals(), this.#previous.life);
      [this.#baseline, this.#samples] = [this.#previous.baseline, []];
    }
  }

  #sample(): void {
    this.#samples = [...this.#samples, this.#totals()].slice(-KEPT_SAMPLES);
  }

  #totals(): Tallies {
    const { routes } = this.segment.routes();
    return new Map(routes.map(({ route, requests, errors }) => [route, { requests, errors }]));
  }

  /** This changes whenever a worker of another generation ends a request. */
  #servedByOthers(): number {
    const { number } = this.pool.state.current;
    const others = this.segment.processes().filter(({ generation }) => generation !== number);
    return others.reduce((sum, { served }) => sum + served, 0);
  }

  #watch(): void {
    const comparison = new Comparison(this.#baseline);
    let [own, lastServed] = [new Map() as Tallies, -1];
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
