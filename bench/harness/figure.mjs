// @ts-check

/** @param {number[]} values @returns {import('./types.js').Figure} */
export function figureOf(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (/** @type {number} */ index) => sorted.at(index) ?? NaN;
  const middle = (sorted.length - 1) / 2;
  return { median: (at(Math.floor(middle)) + at(Math.ceil(middle))) / 2, min: at(0), max: at(-1) };
}

/** Student's t for a 95% interval from 2, 3, ... 10 values. For more, the last errs on the wide side. */
const T = [12.71, 4.3, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26];

/** @param {number[]} ratios Each is from a round of its own. @returns {import('./types.js').Ratio} */
export function ratioOf(ratios) {
  const logs = ratios.map(Math.log);
  const mean = logs.reduce((sum, each) => sum + each, 0) / logs.length;
  const variance = logs.reduce((sum, each) => sum + (each - mean) ** 2, 0) / (logs.length - 1);
  const t = T[Math.min(logs.length - 2, T.length - 1)] ?? NaN;
  const half = t * Math.sqrt(variance / logs.length);
  return { value: Math.exp(mean), low: Math.exp(mean - half), high: Math.exp(mean + half) };
}
