// @ts-check
import { against, contest } from '../harness/contest.mjs';
import { figureOf } from '../harness/figure.mjs';
import { HELLO_REQUEST, RATE, beginLoad, sendLoad, warmAndMeasure } from '../harness/load.mjs';
import { US, bladefcgi } from '../harness/servers.mjs';
import { anonymous, firstWorker } from '../harness/usage.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

const IDLE = 10_000;
const [EMPTY, CROWDED] = [`${US}, none idle`, `${US}, 10,000 idle`];
const LOAD = ['--keep', ...HELLO_REQUEST];

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function connections(context) {
  /** @type {number[]} */
  const bytesEach = [];
  /** @param {Context} inner */
  async function startCrowded(inner) {
    const server = await bladefcgi(inner);
    // This is long enough for the JavaScript heap to reach its working size.
    await sendLoad(server, [...LOAD, '--duration', 3 * context.seconds]);
    const worker = firstWorker(server.pid);
    const before = anonymous(worker);
    const holding = ['--idle', IDLE, '--connections', 0, '--duration', 3600];
    const holder = beginLoad(server, [...HELLO_REQUEST, ...holding]);
    inner.scope.after(async () => {
      holder.stop();
      const { errors } = await holder.report;
      if (Object.keys(errors).length > 0)
        throw new Error(`idle connections: ${JSON.stringify(errors)}`);
    });
    await holder.idle;
    bytesEach.push(((anonymous(worker) - before) * 2 ** 20) / IDLE);
    return server;
  }

  const starters = { [CROWDED]: startCrowded, [EMPTY]: bladefcgi };
  const tables = await contest(context, starters, EMPTY, async (servers) => ({
    'Hello world on 16 more kept connections': await warmAndMeasure(context, servers, LOAD),
  }));
  const share = against(tables[0], CROWDED, RATE);
  return {
    tables,
    targets: [
      {
        name: "Worker's memory for each idle connection",
        value: figureOf(bytesEach).median,
        unit: ' bytes',
        atMost: 2000,
      },
      { name: 'Throughput beside 10,000 idle connections', value: share, unit: '×', atLeast: 0.9 },
    ],
  };
}
