// @ts-check
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../scripts/lib/ports.mjs';
import { waitFor } from '../../test/support/wait.mjs';
import { HELLO_REQUEST, RATE, measureLoad, sendLoad } from '../harness/load.mjs';
import { alternate, ratio } from '../harness/rounds.mjs';
import { US, bladefcgi } from '../harness/servers.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

/** @param {number} port @returns {Promise<boolean>} */
const scrapeOnce = (port) =>
  new Promise((resolve) => {
    get({ host: '127.0.0.1', port, path: '/metrics' }, (response) => {
      response.resume().on('end', () => resolve(response.statusCode === 200));
    }).on('error', () => resolve(false));
  });

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function scrape(context) {
  const port = await freePort();
  const plain = await bladefcgi(context, { name: `${US}, no metrics` });
  const watched = await bladefcgi(context, {
    name: `${US}, scraped every second`,
    args: ['--metrics', String(port)],
  });
  await waitFor(() => scrapeOnce(port));
  // Whole seconds, so that each round holds its share of scrapes.
  const args = ['--keep', ...HELLO_REQUEST, '--duration', Math.ceil(context.seconds)];
  for (const server of [plain, watched]) await sendLoad(server, args);

  const table = await alternate(
    context,
    'Hello world on kept connections',
    [plain, watched],
    async (server) => {
      if (server === plain) return measureLoad(server, args);
      const scrapes = Array.from({ length: Math.ceil(context.seconds) }, (_, second) =>
        sleep(1000 * second + 500).then(() => scrapeOnce(port)),
      );
      const sample = await measureLoad(server, args);
      if ((await Promise.all(scrapes)).includes(false)) throw new Error('a scrape failed');
      return sample;
    },
  );
  const value = 100 * ratio(table, RATE, watched.name, plain.name);
  return {
    tables: [table],
    targets: [
      {
        name: 'Throughput while the metrics are scraped every second',
        value,
        unit: '%',
        atLeast: 97,
      },
    ],
  };
}
