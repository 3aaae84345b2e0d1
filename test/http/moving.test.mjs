// HTTP connections as workers come, block and go.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { runCli } from '../support/pool.mjs';
import { get, head, openClient, post, startHttp, trickle } from './support.mjs';

const PARTIAL = 'GET /pid HTTP/1.1\r\nHost: a\r\nA: ';

const pidOn = async (client, text = get('/pid')) => Number((await client.ask(text)).text);

describe('HTTP in a pool', { concurrency: true }, () => {
  test('a reload carries over pipelined requests and partial heads', async (t) => {
    const pool = await startHttp(t);
    const [idle, partial, draining] = [await pool.open(t), await pool.open(t), await pool.open(t)];
    const before = await pidOn(idle);
    await pidOn(partial, get('/pid') + PARTIAL);
    await pidOn(draining, head('POST /pid', 'Content-Length: 2'));
    // The upload keeps its request open in the old worker until we end it.
    const busy = await pool.open(t, head('POST /pipe', 'Content-Length: 2'));
    await pool.waitForEvent('POST /pipe');
    pool.signal('HUP');
    await pool.waitUntil(async () => (await pidOn(idle)) !== before);
    const after = await pidOn(idle);

    assert.equal((await busy.ask(`ab${get('/pid')}${post('/', 'cd')}`)).text, 'ab');
    assert.equal(await pidOn(busy, ''), after);
    assert.equal((await busy.reply()).json().body, 'cd');
    assert.equal(await pidOn(partial, 'a\r\n\r\n'), after);
    assert.equal(await pidOn(draining, `ab${get('/pid')}`), after);
    await pool.waitUntil(() => pool.workers().length === 1);
  });

  test('two workers', async (suite) => {
    const args = ['--workers=2', '--concurrency=1', '--http=./second.sock', '--control=control'];
    const pool = await startHttp(suite, args);

    await suite.test('serve pipelines on each --http with --concurrency 1', async (t) => {
      const second = { path: join(pool.dir, 'second.sock') };
      const numbers = Array.from({ length: 100 }, (_, i) => String(i));
      async function run(target) {
        const client = await openClient(t, target);
        await client.send(numbers.map((number) => post('/pipe', number)).join(''));
        for (const number of numbers) assert.equal((await client.reply()).text, number);
      }
      await Promise.all([pool.target, pool.target, second, second].map(run));
    });

    await suite.test('count requests, and refusals too', async (t) => {
      await (await pool.open(t, 'nonsense')).lastReply();
      const { stdout } = await runCli(['status', '--json', '--control=control'], { cwd: pool.dir });
      console.log(stdout);
    });

    await suite.test("rescue a blocked worker's kept connection", async (t) => {
      const byPid = new Map();
      const [blocker, victim, pid] = await pool.waitUntil(async () => {
        const client = await pool.open(t);
        const served = await pidOn(client);
        if (byPid.has(served)) return [byPid.get(served), client, served];
        return void byPid.set(served, client);
      });
      await blocker.send(get('/block?freed'));
      await pool.waitForLog(/blocked until freed/);
      const rescuer = await pidOn(victim, get('/pid') + post('/pipe', 'ab'));
      assert.equal((await victim.reply()).text, 'ab');
      writeFileSync(join(pool.dir, 'freed'), '');
      assert.notEqual(await pidOn(blocker, ''), rescuer, `both began on ${pid}`);
    });
  });

  fullTest('--pm ondemand wakes for a new or a kept connection', async (t) => {
    const pool = await startHttp(t, ['--pm=ondemand', '--idle-timeout=100ms']);
    const whenResting = () => pool.waitUntil(() => pool.workers().length === 0);
    await whenResting();
    const client = await pool.open(t);
    const first = await pidOn(client);
    await whenResting();
    assert.notEqual(await pidOn(client), first);
  });

  fullTest('a stop says close, and waits for no client that only trickles', async (t) => {
    const pool = await startHttp(t);
    const idle = await pool.open(t);
    await pidOn(idle);
    const endless = head('POST /pid', 'Content-Length: 1000000');
    for (const text of [get('/pid') + PARTIAL, endless, get('/close'), 'nonsense']) {
      const client = await pool.open(t);
      await client.ask(text);
      trickle(t, client, 'a');
    }
    const busy = await pool.open(t, head('POST /echo', 'Content-Length: 2'));
    await pool.waitForEvent('POST /echo');

    const start = performance.now();
    pool.signal('TERM');
    assert.deepEqual([await idle.ended(), idle.unread], ['end', '']);
    await busy.send('ab');
    assert.equal((await busy.lastReply()).json().body, 'ab');
    assert.equal((await pool.exited).code, 0);
    // Without the stop's own rule, the first of these clients would be let go after 30 s.
    assert.ok(performance.now() - start < 20_000);
  });
});
