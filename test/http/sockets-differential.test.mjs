// Made-up uses of the socket and the server must have the outcome that they have under node:http.
// For a longer sweep: SOCKET_SCENARIOS=5000 SOCKET_SEED=7 npm test -- test/http/sockets-differential.test.mjs
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isFullRun } from '../support/extent.mjs';
import { ABORT, openWire, record, request } from '../support/wire.mjs';
import { ENDING_NAMES, inventFastCgiRequest, inventScenario } from './sockets/scenarios.mjs';
import { bySource, stageNode, stagePool } from './sockets/stage.mjs';

const COUNT = Number(process.env.SOCKET_SCENARIOS ?? ENDING_NAMES.length * (isFullRun ? 20 : 2));
const FIRST_SEED = Number(process.env.SOCKET_SEED ?? 0) * COUNT;

async function forEachSeed(invent, check) {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + COUNT; seed++) {
    const scenario = invent(seed);
    await check(scenario).catch((error) => {
      const shown = JSON.stringify(scenario).replaceAll(/\d{100,}/g, '…');
      throw new Error(`seed ${seed}: ${shown}`, { cause: error });
    });
  }
}

/** In these, a request is still unfinished when its connection ends. */
const BREAKS_OFF = /body|expects|too long/;

/** Takes the differences that are meant out of an outcome. */
function comparable({ ending, client, requests }, { got, events }) {
  let kept = events;
  if (client.includes('reset') || client.includes('close') || BREAKS_OFF.test(ending)) {
    // To the pool's app, a client that resets or breaks off has merely ended its side.
    kept = kept
      .filter((event) => !/^socket: (end|error)|HPE_INVALID_EOF_STATE/.test(event))
      .map((event) => event.replace('socket: close with an error', 'socket: close'));
  }
  const sources = bySource(kept);
  const last = requests.length - 1;
  if (BREAKS_OFF.test(ending) && sources[`res${last}`]?.includes('finish')) {
    // Node never tells a request that has been answered that the rest of its body is lost.
    sources[`req${last}`] ??= ['aborted', 'error ECONNRESET', 'close'];
  }
  // The pool parses nothing behind an offer to upgrade, so it closes the connection.
  const isKept = (field) => ending !== 'an upgrade is declined' || field !== 'connection: close';
  return { got: got.map((each) => (Array.isArray(each) ? each.filter(isKept) : each)), ...sources };
}

test('over HTTP, the client and the app see what they see under node:http', async (t) => {
  const stages = await Promise.all([stagePool(t), stageNode(t)]);
  // The pool looks for late requests once a second, until it has heard of a shorter limit.
  await stages[0].begin({ settings: { headersTimeout: 15 } });
  await forEachSeed(inventScenario, async (scenario) => {
    const outcomes = await Promise.all(stages.map((stage) => stage.play(scenario)));
    const [ours, theirs] = outcomes.map((outcome) => comparable(scenario, outcome));
    assert.deepEqual(ours, theirs);
  });
  assert.doesNotMatch(stages[0].log(), /\berror\b/);
});

const sizeOf = (steps) =>
  steps
    .filter(([name]) => /^(write|written|end|ended)$/.test(name))
    .reduce((sum, [, size]) => sum + size, 0);

test('over FastCGI, each request has a socket that is announced and closed once', async (t) => {
  const pool = await stagePool(t);
  let wire;
  await forEachSeed(inventFastCgiRequest, async ({ ending, plan, body, isPolite }) => {
    await pool.begin(plan);
    wire ??= await openWire(t, pool.socket);
    const params = { CONTENT_LENGTH: String(body.length) };
    const sent = wire.send(request('/', body ? { method: 'POST', params, body } : {}));
    if (ending === 'left') {
      await pool.seen('app: begun');
      if (isPolite) void wire.send(record(ABORT, 1));
      else wire.socket.destroy();
    }
    const reply = await wire.reply().catch(() => undefined);
    await sent;
    if (ending.startsWith('answered')) assert.equal(reply.body.length, sizeOf(plan.requests[0]));
    else if (ending === 'raw bytes') assert.equal(reply.status, 500);
    else if (ending === 'banned') assert.equal(reply.status, 403);
    else if (ending === 'destroyed') assert.ok(!reply || reply.status >= 500, 'it looks whole');
    if (!reply) wire = undefined;

    const { server, socket, req0 = [], res0 } = bySource(await pool.settled());
    assert.deepEqual(server, ['connection', ...(ending === 'banned' ? [] : ['request /'])]);
    assert.deepEqual(
      socket.filter((event) => event !== 'timeout'),
      ['close'],
    );
    if (ending === 'banned') return;
    assert.deepEqual(res0, [...(ending.startsWith('answered') ? ['finish'] : []), 'close']);
    assert.equal(req0.filter((event) => event === 'close').length, 1);
    for (const read of req0.filter((event) => event.startsWith('read'))) {
      assert.equal(read, `read ${body.length}`);
    }
  });
  await pool.waitForLog(/FastCGI cannot carry a client's raw bytes; use res, or serve --http/);
});
