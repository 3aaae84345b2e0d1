// @ts-check
import { runDeployBenchmark } from '../deploy/index.mjs';

/** @import { Context, Outcome } from '../harness/types.js' */

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function deploy({ notes }) {
  /** @type {string[]} */
  const lines = [];
  const print = (/** @type {string} */ line) =>
    void (line.startsWith('|') ? lines.push(line) : notes.add(line));
  const { reloads, lossless } = await runDeployBenchmark({ print });
  const text = lines.join('\n');
  if (!lossless) throw new Error(`requests were lost or run twice:\n${text}`);
  return { tables: [], targets: [], text, length: `${reloads} reloads` };
}
