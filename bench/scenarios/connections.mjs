// @ts-check
import { HELLO_REQUEST, RATE, beginLoad, measureLoad, sendLoad } from '../harness/load.mjs';
import { alternate, ratio } from '../harness/rounds.mjs';
import { US, bladefcgi } from '../harness/servers.mjs';
import { anonymous, firstWorker } from '../harness/usage.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

const IDLE = 10_000;

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function connections(context) {
  const empty = await bladefcgi(context, { name: `${US}, none idle` });
  const crowded = await bladefcgi(context, { name: `${US}, 10,000 idle` });
  const args = ['--keep', ...HELLO_REQUEST, '--duration'];
  // Long enough for the JavaScript heap to reach its working size.
  for (const server of [empty, crowded]) await sendLoad(server, [...args, 3 * context.seconds]);

  const worker = firstWorker(crowded.pid);
  const before = anonymous(worker);
  const holder = beginLoad(crowded, [
    ...HELLO_REQUEST,
    '--idle',
    IDLE,
    '--connections',
    0,
    '--duration',
    3600,
  ]);
  context.scope.after(holder.stop);
  await holder.idle;
  const bytesEach = ((anonymous(worker) - before) * 2 ** 20) / IDLE;

  const table = await alternate(
    context,
    'Hello world on 16 more kept connections',
    [empty, crowded],
    (server) => measureLoad(server, [...args, context.seconds]),
  );
  holder.stop();
  const { errors } = await holder.report;
  if (Object.keys(errors).length > 0)
    throw new Error(`idle connections: ${JSON.stringify(errors)}`);

  const share = 100 * ratio(table, RATE, crowded.name, empty.name);
  return {
    tables: [table],
    targets: [
      {
        name: "Worker's memory for each idle connection",
        value: bytesEach,
        unit: ' bytes',
        atMost: 2000,
      },
      { name: 'Throughput beside 10,000 idle connections', value: share, unit: '%', atLeast: 90 },
    ],
  };
}
