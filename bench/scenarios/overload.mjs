// @ts-check
import { controlOf } from '../harness/contest.mjs';
import { HELLO_REQUEST, beginLoad, sendLoad } from '../harness/load.mjs';
import { behindNginx } from '../harness/nginx.mjs';
import { alternate } from '../harness/rounds.mjs';
import { US, bladefcgi, nodeHttp } from '../harness/servers.mjs';
import { createScope } from '../../test/support/cleanup.mjs';

/** @import { Args, Context, Outcome, Server } from '../harness/types.js' */

const WORK_MS = 10;
const CAPACITY = 1000 / WORK_MS;
const LOAD_SECONDS = 8;
const IN_TIME = '% of capacity served in time';
const NEXT_REPLY = 'next reply late by ms';

const SPIN = ['--uri', `/spin?${WORK_MS}`];
/** @type {{ title: string, times: number, args: Args, proxied?: boolean }[]} */
const CASES = [
  { title: '2×, new connections', times: 2, args: SPIN },
  { title: '2×, kept', times: 2, args: [...SPIN, '--keep'] },
  { title: '5×, new', times: 5, args: SPIN },
  { title: '5×, kept', times: 5, args: [...SPIN, '--keep'] },
  { title: '5×, behind nginx', times: 5, args: SPIN, proxied: true },
  { title: '5×, POST', times: 5, args: [...SPIN, '--body', 'a=1'] },
  {
    title: '5×, after a wait of 50 ms',
    times: 5,
    args: ['--uri', `/wait-then-spin?50,${WORK_MS}`],
  },
];

/** It tries again while the listen queue is full. @param {Server} server @param {Args} args */
async function timeOneReply(server, args) {
  const once = [...HELLO_REQUEST, ...args, '--requests', 1, '--timeout', 60];
  const began = performance.now();
  for (let refusedFor = 0; refusedFor < 60_000; refusedFor = performance.now() - began) {
    const { replies, kinds } = await beginLoad(server, once).report;
    if (replies > 0) return refusedFor + (kinds.all?.maxMs ?? NaN);
  }
  throw new Error('no reply within a minute');
}

/**
 * Each run has a server of its own, since the last may still be working off its backlog.
 * @param {Context} outer
 * @param {(context: Context) => Promise<Server>} start
 * @param {(typeof CASES)[number]} load
 */
async function overload(outer, start, { times, args, proxied }) {
  const scope = createScope();
  outer.scope.after(scope.close);
  const context = { ...outer, scope };
  const direct = await start(context);
  const server = proxied ? await behindNginx(context, direct) : direct;
  await sendLoad(server, [...HELLO_REQUEST, '--requests', 1000]);
  const usual = await timeOneReply(server, args);

  const rate = times * CAPACITY;
  const schedule = ['--rate', rate, '--connections', 2 * rate, '--duration', LOAD_SECONDS];
  const patience = ['--leave-after', 1, '--reuse-last'];
  const report = await beginLoad(server, [...HELLO_REQUEST, ...args, ...schedule, ...patience])
    .report;
  const lateBy = (await timeOneReply(server, args)) - usual;
  if (server.name === US && Object.keys(report.errors).length > 0) {
    throw new Error(JSON.stringify(report.errors));
  }
  // A stop would wait for the POSTs that are still to run.
  await direct.stop('SIGINT');
  await scope.close();
  return {
    [IN_TIME]: (100 * report.perSecond) / CAPACITY,
    'p50 ms': report.kinds.all?.p50Ms ?? NaN,
    [NEXT_REPLY]: Math.max(0, lateBy),
  };
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function overloaded(context) {
  const servers = Object.entries({
    [US]: bladefcgi,
    'node:http': nodeHttp,
    [controlOf('node:http')]: nodeHttp,
  });
  const runs = CASES.flatMap((load) =>
    servers.map(([name, start]) => ({ name: `${name}: ${load.title}`, start, load })),
  );
  const rounds = Math.ceil(context.rounds / 3);
  const table = await alternate(
    { ...context, rounds },
    'Load over capacity',
    runs,
    ({ start, load }) => overload(context, (own) => start(own, { app: 'handler' }), load),
  );
  const ours = Object.entries(table.rows).filter(([name]) => name.startsWith(US));
  return {
    tables: [table],
    length: `${rounds} × ${LOAD_SECONDS} s`,
    targets: [
      {
        name: 'Served in time, in the worst run',
        value: Math.min(...ours.map(([, row]) => row[IN_TIME]?.min ?? NaN)),
        unit: '% of capacity',
        atLeast: 80,
      },
      {
        name: 'Lateness of the next reply, in the worst run',
        value: Math.max(...ours.map(([, row]) => row[NEXT_REPLY]?.max ?? NaN)),
        unit: ' ms',
        atMost: 100,
      },
    ],
  };
}
