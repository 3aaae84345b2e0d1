// @ts-check
// Compares servers with a peer, beside a second copy of that peer as a control.
//
// Two copies of one program differ by luck, in what was compiled and where it lies in memory. So each
// round starts all of them afresh, and a ratio's interval covers that luck as well as the machine's.
import { createScope } from '../../test/support/cleanup.mjs';
import { figureOf, ratioOf } from './figure.mjs';
import { startAll } from './launch.mjs';
import { US } from './servers.mjs';

/** @import { Context, Figure, Sample, Table } from './types.js' */

/** @param {string} peer */
export const controlOf = (peer) => `${peer}, again`;

/**
 * Runs `work` in a scope of its own, so that what it starts has gone when it ends.
 * @template T
 * @param {Context} context
 * @param {(context: Context) => Promise<T>} work
 */
export async function inOwnScope(context, work) {
  const scope = createScope();
  context.scope.after(scope.close);
  try {
    return await work({ ...context, scope });
  } finally {
    await scope.close();
  }
}

/**
 * Gives a row for each name. The control is compared with the peer, and all others with the mean of both.
 * @param {Record<string, Sample>[]} rounds Each has its samples by name.
 * @param {string} peer
 * @returns {Table['rows']}
 */
export function rowsAgainst(rounds, peer) {
  const control = controlOf(peer);
  /** @param {string} name @param {string} column @returns {Figure} */
  function figure(name, column) {
    const taken = rounds.filter((round) => name in round);
    const own = figureOf(taken.map((round) => round[name]?.[column] ?? NaN));
    const ratios = taken.map((round) => {
      const [value = NaN, first = NaN, second = NaN] = [name, peer, control].map(
        (each) => round[each]?.[column],
      );
      return value / (name === control ? first : Math.sqrt(first * second));
    });
    const isComparable = name !== peer && ratios.every((each) => each > 0 && each < Infinity);
    return isComparable ? { ...own, ratio: ratioOf(ratios) } : own;
  }
  return Object.fromEntries(
    Object.entries(Object.assign({}, ...rounds)).map(([name, sample]) => [
      name,
      Object.fromEntries(Object.keys(sample).map((column) => [column, figure(name, column)])),
    ]),
  );
}

/**
 * @template {object} S
 * @param {Context} context
 * @param {Record<string, (context: Context) => Promise<S | undefined>>} starters By the row's name.
 * @param {string} peer One of those names.
 * @param {(servers: (S & { name: string })[]) => Promise<Record<string, (Sample | Error)[]>>} measure
 *   It gives, under each table's title, the outcome of each server.
 * @returns {Promise<Table[]>}
 */
export async function contest(context, starters, peer, measure) {
  const entrants = Object.entries(starters).flatMap(([name, start]) =>
    (name === peer ? [name, controlOf(name)] : [name]).map((each) => ({ name: each, start })),
  );
  /** @type {Record<string, Record<string, Sample>[]>} */
  const tables = {};
  for (let round = 0; round < context.rounds; round++) {
    await inOwnScope(context, async (inner) => {
      const started = await startAll(
        inner,
        entrants.map(({ name, start }) => async () => {
          const server = await start(inner);
          return server ? [{ ...server, name }] : [];
        }),
      );
      const servers = started.flat();
      if (!servers.some(({ name }) => name === peer)) return;
      for (const [title, outcomes] of Object.entries(await measure(servers))) {
        (tables[title] ??= []).push(samplesOf(context, title, servers, outcomes));
      }
    });
  }
  return Object.entries(tables).map(([title, rounds]) => ({
    title,
    rows: rowsAgainst(rounds, peer),
  }));
}

/**
 * A peer that fails is left out with a note; our own failure fails the scenario.
 * @param {Context} context
 * @param {string} title
 * @param {{ name: string }[]} servers
 * @param {(Sample | Error)[]} outcomes
 * @returns {Record<string, Sample>}
 */
function samplesOf({ notes }, title, servers, outcomes) {
  return Object.fromEntries(
    servers.flatMap(({ name }, index) => {
      const outcome = outcomes[index];
      if (!(outcome instanceof Error)) return outcome ? [[name, outcome]] : [];
      const note = `${title}: ${name} failed: ${outcome.message}`;
      if (name.startsWith(US)) throw new Error(note, { cause: outcome });
      notes.add(note);
      return [];
    }),
  );
}

/** NaN if that row was not run. @param {Table | undefined} table @param {string} row @param {string} column */
export const against = (table, row, column) => table?.rows[row]?.[column]?.ratio ?? NaN;
