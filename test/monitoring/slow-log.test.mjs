import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { describe, test } from 'node:test';
import { RequestTable } from '../../dist/worker/observe/request-table.js';
import { fullTest } from '../support/extent.mjs';
import { listeningPorts } from '../support/processes.mjs';
import { APP, jsonLines, startApp } from './support.mjs';

async function startWatched(t, args = []) {
  const watching = ['--slow-after', '200ms', '--log-format', 'json', '--status-path', '/fpm'];
  const pool = await startApp(t, [...watching, ...args]);
  const entries = (pattern) => jsonLines(pool.log()).filter(({ message }) => pattern.test(message));
  const entry = (pattern, nth = 0) => pool.waitUntil(() => entries(pattern)[nth], String(pattern));
  return { ...pool, entries, entry };
}

const lineOf = (code) => readFileSync(APP, 'utf8').split(code)[0].split('\n').length;

describe('the slow log', { concurrency: 2 }, () => {
  test('has one entry for each slow request, with the stack if it blocks', async (t) => {
    const pool = await startWatched(t);
    const [{ pid }] = pool.workers();
    pool.hold('/wait', { method: 'PUT', params: { REQUEST_URI: '/wait/a\nb?token=secret' } });
    const waiting = await pool.entry(/slow request/);
    assert.deepEqual(
      [waiting.pid, waiting.method, waiting.path, waiting.state, waiting.stack],
      [pid, 'PUT', '/wait/a%0Ab', 'waiting', undefined],
    );
    assert.ok(waiting.ageMs >= 200);

    // Not the worker's oldest request, which is all that the scoreboard knows of.
    pool.hold('/block');
    const blocked = await pool.entry(/slow request/, 1);
    assert.deepEqual([blocked.path, blocked.state], ['/block', 'blocking']);
    assert.match(blocked.stack, /blockUntilRelease .*app\.mjs/);
    assert.deepEqual(listeningPorts(pid), []);

    const replies = await pool.release();
    assert.deepEqual([replies[0].text, replies[1].text], ['done', 'done']);
    assert.equal((await pool.request('/fpm?json')).json()['slow requests'], 2);
    assert.equal((await pool.stop()).code, 0);
    assert.equal(pool.entries(/slow request/).length, 2);
    assert.doesNotMatch(pool.log(), /secret|debugger/i);
  });

  fullTest('names the line of an endless loop, and the stall kill names the request', async (t) => {
    const pool = await startWatched(t, ['--stall-timeout', '2s']);
    pool.hold('/spin?secret');
    const [top] = (await pool.entry(/slow request/)).stack.split('\n');
    const [, line] = /^at (?:Object\.)?spinForEver .*app\.mjs:(\d+):/.exec(top) ?? assert.fail(top);
    // V8 places a loop with no call in it at the loop, or at the head of its function.
    assert.ok([0, 1].includes(lineOf('for (;;);') - Number(line)), top);
    await pool.waitUntil(() => pool.log().match(/\/spin"/g).length === 2, 'the stall kill');
    assert.equal((await pool.request('/')).text, 'done');
    assert.doesNotMatch(pool.log(), /secret/);
  });

  fullTest('reports a synchronous native call at once, and its stack afterwards', async (t) => {
    const pool = await startWatched(t);
    pool.hold('/exec');
    const { state, stack } = await pool.entry(/slow request/);
    assert.equal(state, 'blocking');
    assert.match(stack, /native call/);
    await pool.release();
    assert.match((await pool.entry(/has returned/)).stack, /runShell .*app\.mjs/);
  });

  fullTest('tells the request that blocks from one that is held up by it', async (t) => {
    const pool = await startWatched(t, ['--slow-after', '1s']);
    pool.hold('/announce');
    await pool.entry(/^waiting$/);
    pool.hold('/block');
    await pool.entry(/slow request/, 1);
    const states = pool.entries(/slow request/).map(({ path, state }) => `${path} ${state}`);
    // On a loaded machine the first may become slow before the second arrives.
    assert.match(states.toSorted().join(), /^\/announce (blocked|waiting),\/block blocking$/);
  });

  fullTest('finds a block that belongs to no request', async (t) => {
    const pool = await startWatched(t);
    pool.hold('/later');
    assert.match((await pool.entry(/is blocked/)).stack, /blockUntilRelease/);
  });

  fullTest('when off, has no thread and no code loaded', async (t) => {
    const source = `
      import { createRequire } from 'node:module';
      export default () => [200, {}, Object.keys(createRequire(import.meta.url).cache).join()];`;
    const inspect = async (args) => {
      const pool = await startApp(t, args, { app: undefined, source });
      const loaded = (await pool.request('/')).text.includes('/observe/');
      return { loaded, threads: readdirSync(`/proc/${pool.workers()[0].pid}/task`).length };
    };
    const [off, on] = [await inspect([]), await inspect(['--slow-after', '1s'])];
    assert.deepEqual([off.loaded, on.loaded], [false, true]);
    assert.ok(off.threads < on.threads);
  });
});

test('of the two threads, only one gets to report a request', () => {
  const main = RequestTable.create(2);
  const watchdog = new RequestTable(main.memory);
  const request = (started) => ({ method: 'GET', path: `/a b/${started}`, started, running: true });
  const rows = [10, 20, 30].map((started) => main.add(request(started)));
  assert.equal(rows[2], undefined);
  assert.deepEqual(watchdog.takeOlderThan(15), { requests: [request(10)], nextStart: 20 });
  assert.deepEqual([main.remove(rows[0]), main.remove(rows[1])], [false, true]);
  assert.deepEqual(watchdog.takeOlderThan(99), { requests: [], nextStart: Infinity });
  assert.notEqual(main.add(request(40)), undefined);
});
