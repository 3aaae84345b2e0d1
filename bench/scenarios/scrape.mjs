// @ts-check
import { get } from 'node:http';
import { freePort } from '../../scripts/lib/ports.mjs';
import { waitFor } from '../../test/support/wait.mjs';
import { against, contest } from '../harness/contest.mjs';
import { HELLO_REQUEST, CPU, warmAndMeasure } from '../harness/load.mjs';
import { US, bladefcgi } from '../harness/servers.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

const [PLAIN, WATCHED] = [`${US}, no metrics`, `${US}, scraped`];
/** Each of the three servers has a third of the turns, so this is one scrape for each busy second. */
const PERIOD_MS = 3000;

/** @param {number} port @returns {Promise<boolean>} */
const scrapeOnce = (port) =>
  new Promise((resolve) => {
    get({ host: '127.0.0.1', port, path: '/metrics' }, (response) => {
      response.resume().on('end', () => resolve(response.statusCode === 200));
    }).on('error', () => resolve(false));
  });

/** @param {Context} context */
async function startWatched(context) {
  const port = await freePort();
  const server = await bladefcgi(context, { args: ['--metrics', String(port)] });
  await waitFor(() => scrapeOnce(port));
  /** @type {Promise<boolean>[]} */
  const scrapes = [];
  const timer = setInterval(() => scrapes.push(scrapeOnce(port)), PERIOD_MS);
  context.scope.after(async () => {
    clearInterval(timer);
    if ((await Promise.all(scrapes)).includes(false)) throw new Error('a scrape failed');
  });
  return server;
}

/** @param {Context} outer @returns {Promise<Outcome>} */
export default async function scrape(outer) {
  // Whole seconds give each round its share of scrapes.
  const context = { ...outer, seconds: Math.ceil(outer.seconds) };
  const starters = { [PLAIN]: bladefcgi, [WATCHED]: startWatched };
  const load = ['--keep', ...HELLO_REQUEST];
  const tables = await contest(context, starters, PLAIN, async (servers) => ({
    'Hello world': await warmAndMeasure(context, servers, load, { warmUp: 1 }),
  }));
  const name = 'CPU per request with --metrics, scraped every second';
  return {
    tables,
    targets: [{ name, value: against(tables[0], WATCHED, CPU), unit: '×', atMost: 1.03 }],
    length: `${context.rounds} rounds of ${context.seconds} s`,
  };
}
