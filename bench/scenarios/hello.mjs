// @ts-check
import { contest } from '../harness/contest.mjs';
import { HELLO_REQUEST, RATE, warmAndMeasure } from '../harness/load.mjs';
import { median } from '../harness/rounds.mjs';
import { NO_OP, US, bladefcgi, libfcgi, noOpLoop } from '../harness/servers.mjs';
import { nodeFastcgi, phpFpm, plack } from '../harness/servers.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

const LIBFCGI = 'libfcgi (C)';
const STARTERS = {
  [US]: bladefcgi,
  [LIBFCGI]: libfcgi,
  'php-fpm': phpFpm,
  Plack: plack,
  'node-fastcgi': nodeFastcgi,
  [NO_OP]: noOpLoop,
};

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function hello(context) {
  const [fresh, kept] = await contest(context, STARTERS, LIBFCGI, async (servers) => ({
    // The no-op loop, which is the last, never closes a connection.
    'New connections': await warmAndMeasure(context, servers.slice(0, -1), HELLO_REQUEST),
    'Kept connections': await warmAndMeasure(context, servers, ['--keep', ...HELLO_REQUEST]),
  }));
  if (!fresh || !kept) return { tables: [], targets: [] };

  // A serial peer gets only one kept connection, so it is credited with its better way.
  const best = (/** @type {string} */ peer) =>
    Math.max(median(fresh, peer, RATE), median(kept, peer, RATE));
  const onNew = Object.entries({ [LIBFCGI]: 1.5, 'php-fpm': 3, Plack: 2.5 }).map(
    ([peer, atLeast]) => ({
      name: `New connections, against ${peer}`,
      value: median(fresh, US, RATE) / median(fresh, peer, RATE),
      unit: '×',
      atLeast,
    }),
  );
  const onKept = Object.entries({ [LIBFCGI]: 2.5, 'php-fpm': 5, 'node-fastcgi': 12 }).map(
    ([peer, atLeast]) => ({
      name: `Kept connections, against ${peer} at its best`,
      value: median(kept, US, RATE) / best(peer),
      unit: '×',
      atLeast,
    }),
  );
  return { tables: [fresh, kept], targets: [...onNew, ...onKept] };
}
