// @ts-check
import Benchmark from 'benchmark';
import { figureOf } from '../harness/figure.mjs';

/** @import { Figure } from '../harness/types.js' */

/**
 * Nanoseconds per operation, over the samples that the benchmark package takes.
 * @param {number} seconds
 * @param {number} operations In one call of `options.fn`.
 * @param {Benchmark.Options} options
 * @returns {Promise<Figure>}
 */
function time(seconds, operations, options) {
  return new Promise((resolve, reject) => {
    const benchmark = new Benchmark({ maxTime: seconds, minTime: seconds / 20, ...options });
    benchmark.on('complete', () => {
      if (benchmark.error) reject(benchmark.error);
      else resolve(figureOf(benchmark.stats.sample.map((each) => (each * 1e9) / operations)));
    });
    benchmark.run({ async: true });
  });
}

/** @param {number} seconds @param {() => unknown} work @param {number} [operations] */
export const timeSync = (seconds, work, operations = 1) =>
  time(seconds, operations, { fn: () => work() });

/**
 * Many at a time, so that the package's own cost for a deferred call does not count.
 * @param {number} seconds
 * @param {(times: number) => Promise<unknown>} repeat
 */
export function timeRepeated(seconds, repeat, times = 1000) {
  const fn = (/** @type {Benchmark.Deferred} */ deferred) =>
    repeat(times).then(() => deferred.resolve());
  return time(seconds, times, { defer: true, fn });
}

/** For work beside which one more promise is nothing. @param {number} seconds @param {() => Promise<unknown>} work */
export function timeAsync(seconds, work) {
  const repeat = async (/** @type {number} */ times) => {
    for (let i = 0; i < times; i++) await work();
  };
  return timeRepeated(seconds, repeat, 100);
}
