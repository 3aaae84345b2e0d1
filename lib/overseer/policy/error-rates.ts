// These pure functions hold the rule of --rollback-on-errors. docs/deploying.md states it for users.

export interface Tally {
  requests: number;
  /** This counts the replies with a 5xx status. */
  errors: number;
}

export type Tallies = ReadonlyMap<string, Tally>;

export interface Regression {
  /** Without a route, this is about all of them together. */
  route: string | undefined;
  before: Tally;
  after: Tally;
}

const FEWEST_ERRORS = 5;
/** A route must have had this many requests for ten failures to show. */
const FEWEST_REQUESTS = 20;
const LOWEST_RATE = 0.01;
const LOWEST_ODDS_RATIO = 2;
/** Up to 512 routes are each looked at many times, and together must raise under 1 alarm in 1,000. */
const SIGNIFICANCE = 1e-7;
/** This stands for the 4xx of paths that the app does not have. */
const NO_ROUTE = '(no route)';

const NONE: Tally = { requests: 0, errors: 0 };

const rateOf = ({ requests, errors }: Tally): number => errors / requests;

/** Stirling's series is exact enough from 10 on. */
function logFactorial(n: number): number {
  if (n < 10) return n < 2 ? 0 : Math.log(n) + logFactorial(n - 1);
  return n * Math.log(n) - n + Math.log(2 * Math.PI * n) / 2 + 1 / (12 * n);
}

const logChoose = (n: number, k: number): number =>
  logFactorial(n) - logFactorial(k) - logFactorial(n - k);

/** This is Fisher's exact test: the chance that so many of all the errors fall on `after` by luck. */
export function chanceOf(before: Tally, after: Tally): number {
  const errors = before.errors + after.errors;
  const logAll = logChoose(before.requests + after.requests, errors);
  let sum = 0;
  for (let own = after.errors; own <= Math.min(errors, after.requests); own++) {
    const term = Math.exp(
      logChoose(after.requests, own) + logChoose(before.requests, errors - own) - logAll,
    );
    sum += term;
    if (term <= sum * 1e-6) break;
  }
  return sum;
}

/**
 * Gives the record that a new release is held to. `life` is the old one's, and `periods` are its last
 * seconds, in several lengths. `inherited` is the record that the old one was itself held to.
 */
export function baselineOf(life: Tallies, periods: Tallies[], inherited: Tallies): Tallies {
  const baseline = new Map(inherited);
  for (const [route, own] of life) {
    // A short-lived release must not erase what is known of a rare route.
    const saysLittle = own.errors === 0 && own.requests < FEWEST_REQUESTS;
    let tally = saysLittle ? add({ ...own }, inherited.get(route) ?? NONE) : own;
    // A release that is deployed into an outage is compared with that outage.
    for (const recent of periods.map((period) => period.get(route) ?? NONE)) {
      if (recent.errors >= FEWEST_ERRORS && rateOf(recent) > rateOf(tally)) tally = recent;
    }
    baseline.set(route, tally);
  }
  return baseline;
}

function isWorse(before: Tally, after: Tally, usual: number): boolean {
  const rate = rateOf(after);
  return (
    after.errors >= FEWEST_ERRORS &&
    rate >= LOWEST_RATE &&
    rate * (1 - usual) > LOWEST_ODDS_RATIO * usual * (1 - rate) &&
    rate > rateOf(before) &&
    chanceOf(before, after) < SIGNIFICANCE
  );
}

/** Says whether a name such as `GET /users/bob` falls under one such as `GET /users/:name`. */
function fits(name: string, route: string): boolean {
  const [parts, patterns] = [name.split('/'), route.split('/')];
  if (parts[0] !== patterns[0]) return false;
  for (const [at, pattern] of patterns.entries()) {
    const part = parts[at];
    if (part !== undefined && pattern.includes('*')) return true;
    if (part !== pattern && !(part && pattern.startsWith(':'))) return false;
  }
  return parts.length === patterns.length;
}

/** Compares a new generation's replies with the old one's, on the routes that the old one has served. */
export class Comparison {
  readonly #routes = new Map<string, string | undefined>();
  readonly #patterns: string[];

  constructor(private readonly before: Tallies) {
    this.#patterns = [...before.keys()].filter((route) => /[:*]/.test(route));
  }

  /** `hasEvidence` says that the rule would have noticed if every reply had been an error. */
  judge(after: Tallies): { regression?: Regression; hasEvidence: boolean } {
    const [old, all] = [{ ...NONE }, { ...NONE }];
    // The usual errors follow the present mix of routes, so a change in that mix is no alarm.
    let usualErrors = 0;
    for (const [route, tally] of this.#byRoute(after)) {
      const before = this.before.get(route) as Tally;
      const usual = rateOf(before);
      if (isWorse(before, tally, usual)) {
        return { regression: { route, before, after: tally }, hasEvidence: true };
      }
      add(old, before);
      add(all, tally);
      usualErrors += usual * tally.requests;
    }
    const usual = usualErrors / all.requests;
    const hasEvidence = isWorse(old, { ...all, errors: all.requests }, usual);
    if (!isWorse(old, all, usual)) return { hasEvidence };
    return { regression: { route: undefined, before: old, after: all }, hasEvidence };
  }

  #byRoute(after: Tallies): Map<string, Tally> {
    const tallies = new Map<string, Tally>();
    for (const [name, tally] of after) {
      const route = name === NO_ROUTE ? undefined : this.#routeOf(name);
      if (route) tallies.set(route, add(tallies.get(route) ?? { ...NONE }, tally));
    }
    return tallies;
  }

  /** A request that fails before the app's router has seen it is named by its path. */
  #routeOf(name: string): string | undefined {
    if (this.before.has(name)) return name;
    if (!this.#routes.has(name)) {
      this.#routes.set(
        name,
        this.#patterns.find((route) => fits(name, route)),
      );
    }
    return this.#routes.get(name);
  }
}

function add(sum: Tally, { requests, errors }: Tally): Tally {
  sum.requests += requests;
  sum.errors += errors;
  return sum;
}

export function describeRegression({ route, before, after }: Regression): string {
  const share = (tally: Tally): string =>
    `${Number((100 * rateOf(tally)).toPrecision(3))}% (${tally.errors} of ${tally.requests})`;
  return `${route ?? 'the app as a whole'} answers 5xx to ${share(after)} of its requests, against ${share(before)} before`;
}
