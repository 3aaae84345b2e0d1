// @ts-check
import { figureOf } from './figure.mjs';
import { US } from './servers.mjs';

/** @import { Context, Sample, Table } from './types.js' */

/** @param {Sample[]} samples */
const rowOf = (samples) =>
  Object.fromEntries(
    Object.keys(samples[0] ?? {}).map((key) => [key, figureOf(samples.map((s) => s[key] ?? NaN))]),
  );

/**
 * Measures each contestant once a round, in an order that rotates, so that a drifting machine
 * favours none. A peer that fails is left out with a note; our own failure fails the scenario.
 * @template {{ name: string }} T
 * @param {Context} context
 * @param {string} title
 * @param {T[]} contestants
 * @param {(contestant: T, round: number) => Sample | Promise<Sample>} measure
 * @returns {Promise<Table>}
 */
export async function alternate(context, title, contestants, measure) {
  const samples = new Map(contestants.map((each) => [each, /** @type {Sample[]} */ ([])]));
  for (let round = 0; round < context.rounds; round++) {
    const left = [...samples];
    const first = round % left.length;
    for (const [contestant, taken] of [...left.slice(first), ...left.slice(0, first)]) {
      try {
        taken.push(await measure(contestant, round));
      } catch (error) {
        const note = `${title}: ${contestant.name} failed: ${/** @type {Error} */ (error).message}`;
        if (contestant.name.startsWith(US)) throw new Error(note, { cause: error });
        context.notes.add(note);
        samples.delete(contestant);
      }
    }
  }
  const rows = [...samples].map(([{ name }, taken]) => [name, rowOf(taken)]);
  return { title, rows: Object.fromEntries(rows) };
}

/** NaN if that row was not run. @param {Table} table @param {string} row @param {string} column */
export const median = (table, row, column) => table.rows[row]?.[column]?.median ?? NaN;

/** @param {Table} table @param {string} column @param {string} row @param {string} toRow */
export const ratio = (table, column, row, toRow) =>
  median(table, row, column) / median(table, toRow, column);
