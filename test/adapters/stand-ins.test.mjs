// Generated uses must give the same results on the stand-ins as on Node's own fetch classes.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { LazyResponse } from '../../dist/adapters/fetch/lazy-response.js';
import { startPool } from '../support/pool.mjs';
import { openWire } from '../support/wire.mjs';
import * as uses from './fixtures/fetch-uses.mjs';

const SEED = Number(process.env.DIFFERENTIAL_SEED ?? 1);
const RUNS = Number(process.env.DIFFERENTIAL_RUNS ?? 200);

const indexIn = (list) => fc.nat(list.length - 1);
/** Most values are usual ones, or nearly every plan would end at the constructor. */
const mostly = (usual, odd) => fc.oneof({ arbitrary: usual, weight: 6 }, odd);
const oneOf = (list) => fc.constantFrom(...list);
const usually = (usual, odd) => mostly(oneOf(usual), oneOf(odd));

const steps = fc.array(
  fc.tuple(
    oneOf(Object.keys(uses.STEPS)),
    mostly(indexIn(uses.NAMES), indexIn(uses.ALL_NAMES)),
    mostly(indexIn(uses.VALUES), indexIn(uses.ALL_VALUES)),
  ),
  { maxLength: 6 },
);

const responsePlans = fc.record({
  maker: indexIn(uses.MAKERS),
  body: fc.oneof(fc.nat(5), indexIn(uses.BODIES)),
  initForm: indexIn(uses.INIT_FORMS),
  status: usually(uses.STATUSES, uses.ODD_STATUSES),
  statusText: usually([undefined], uses.STATUS_TEXTS),
  headerForm: indexIn(uses.HEADER_FORMS),
  pairs: fc.array(
    fc.tuple(usually(uses.NAMES, uses.ODD_NAMES), usually(uses.VALUES, uses.ODD_VALUES)),
    { maxLength: 3 },
  ),
  steps,
});

const copy = (Class, response) => new Class(response.body, response);

/** Describes what would be sent, which for a stand-in may never pass through a real Response. */
async function sent(response) {
  const plain = LazyResponse.plain(response);
  const { status, headers, body } = plain ?? response;
  const lines = [...headers].map(([name, value]) => [name.toLowerCase(), value]);
  const content = Buffer.from(plain ? (body ?? '') : await response.arrayBuffer());
  return [status, lines.toSorted(([a], [b]) => a.localeCompare(b)), content];
}

async function useResponse(Class, plan) {
  const { status, statusText } = plan;
  const body = uses.BODIES[plan.body]();
  let response;
  try {
    const headers = uses.HEADER_FORMS[plan.headerForm](plan.pairs);
    const init = uses.INIT_FORMS[plan.initForm]({ status, statusText, headers }, Class);
    response = uses.MAKERS[plan.maker](Class, body, init);
    // A real Response has copied its arguments by now.
    if (Buffer.isBuffer(body)) body.fill(0);
    if (headers?.constructor === Object) headers['x-late'] = 'a';
  } catch (error) {
    return `threw ${error.name}`;
  }
  const { seen, message } = await uses.runSteps(response, plan.steps, { copy, Class });
  return [seen, await sent(message).catch((error) => error.name)];
}

test('a stand-in Response acts as a real one', async () => {
  let made = 0;
  const property = fc.asyncProperty(responsePlans, async (plan) => {
    const expected = await useResponse(Response, plan);
    assert.deepEqual(await useResponse(LazyResponse, plan), expected);
    if (typeof expected !== 'string') made++;
  });
  await fc.assert(property, { seed: SEED, numRuns: RUNS * 5, includeErrorInReport: true });
  assert.ok(made > RUNS, `only ${made} plans got past the constructor`);
});

/** Params that differ in case or in `-` for `_` stand for one header. */
const PARAMS = ['HTTP_X_A', 'HTTP_X-A', 'HTTP_x_a', 'HTTP_X_K', 'HTTP_COOKIE', 'HTTP_SET_COOKIE'];
const nameOf = (param) => param.slice('HTTP_'.length).replaceAll('_', '-');

const requestPlans = fc.record({
  method: usually(['GET', 'POST', 'POST', 'PUT'], ['HEAD', 'DELETE', 'post', 'get', 'Purge']),
  params: fc.dictionary(
    usually(PARAMS, ['HTTP_A B', 'HTTP_']),
    usually(uses.VALUES, [' a', 'a\t', 'a\n', 'a\nb', '\0', '\x01']),
    { maxKeys: 4 },
  ),
  type: oneOf(['', 'text/x', 'application/x-www-form-urlencoded']),
  body: oneOf(['', 'é', 'a=1', '{"a":1}', '\ufeff1', '\ufeff\ufeff1']),
  steps,
});

/** A header that the real class cannot hold is left out. */
function isAllowed(pair) {
  try {
    return Boolean(new Headers([pair]));
  } catch {
    return false;
  }
}

test('a stand-in Request acts as a real one', async (t) => {
  const pool = await startPool(t, { app: new URL('fixtures/fetch-twin.mjs', import.meta.url) });
  const wire = await openWire(t, pool.socket);
  const property = fc.asyncProperty(requestPlans, async ({ method, params, type, ...plan }) => {
    const body = /^(GET|HEAD)$/i.test(method) ? null : plan.body;
    const headers = Object.entries({ ...params, HTTP_HOST: 'localhost' })
      .map(([param, value]) => [nameOf(param), value])
      .filter(isAllowed);
    if (type) headers.push(['content-type', type]);
    const length = body === null ? '' : String(Buffer.byteLength(body));
    if (length) headers.push(['content-length', length]);
    const PLAN = JSON.stringify({ method, headers, body, steps: plan.steps }).replace(
      /[^ -~]/g,
      (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
    const reply = await wire.ask('/a?b', {
      method,
      params: {
        ...params,
        HTTP_HOST: 'localhost',
        CONTENT_TYPE: type,
        CONTENT_LENGTH: length,
        PLAN,
      },
      body: Buffer.from(body ?? ''),
    });
    assert.equal(reply.status, 200, pool.log());
    assert.deepEqual(...JSON.parse(reply.stderr));
  });
  await fc.assert(property, { seed: SEED, numRuns: RUNS, includeErrorInReport: true });
  wire.socket.destroy();
});
