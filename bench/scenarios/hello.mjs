// @ts-check
import { startAll } from '../harness/launch.mjs';
import { HELLO_REQUEST, RATE, compare } from '../harness/load.mjs';
import { median, ratio } from '../harness/rounds.mjs';
import {
  US,
  bladefcgi,
  libfcgi,
  noOpLoop,
  nodeFastcgi,
  phpFpm,
  plack,
} from '../harness/servers.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function hello(context) {
  const servers = await startAll(context, [bladefcgi, libfcgi, phpFpm, plack, nodeFastcgi]);
  const fresh = await compare(context, 'New connections', servers, HELLO_REQUEST, { warmUp: 2 });
  const kept = await compare(
    context,
    'Kept connections',
    [...servers, await noOpLoop(context)],
    ['--keep', ...HELLO_REQUEST],
  );

  // A serial peer gets only one kept connection, so it is credited with its better way.
  const best = (/** @type {string} */ peer) =>
    Math.max(median(fresh, peer, RATE), median(kept, peer, RATE));
  const onNew = Object.entries({ 'libfcgi (C)': 1.5, 'php-fpm': 3, Plack: 2.5 }).map(
    ([peer, atLeast]) => ({
      name: `New connections, against ${peer}`,
      value: ratio(fresh, RATE, US, peer),
      unit: '×',
      atLeast,
    }),
  );
  const onKept = Object.entries({ 'libfcgi (C)': 2.5, 'php-fpm': 5, 'node-fastcgi': 12 }).map(
    ([peer, atLeast]) => ({
      name: `Kept connections, against ${peer} at its best`,
      value: median(kept, US, RATE) / best(peer),
      unit: '×',
      atLeast,
    }),
  );
  return { tables: [fresh, kept], targets: [...onNew, ...onKept] };
}
