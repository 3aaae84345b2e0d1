// Holds localBlade() to the blade of a real pool, and tests where the two must differ.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import { localBlade } from '../../dist/index.js';
import { inRoot } from '../../scripts/lib/project.mjs';
import { startPool } from '../support/pool.mjs';
import { sharedInFile } from '../support/shared.mjs';
import { cases, runCases } from './fixtures/contract.mjs';
import { captureLog } from './support.mjs';

const INDEX = JSON.stringify(inRoot('dist/index.js'));

const runBoth = sharedInFile(async (scope) => {
  const source = `import { getBlade } from ${INDEX};
    import { runCases } from ${JSON.stringify(new URL('fixtures/contract.mjs', import.meta.url))};
    const outcomes = JSON.stringify(await runCases(getBlade()));
    export default () => [200, {}, outcomes];`;
  const pool = await startPool(scope, { source });
  const records = captureLog();
  const local = await runCases(localBlade());
  return { pool, real: (await pool.request('/')).json(), local, records };
});

for (const name of Object.keys(cases)) {
  test(`in a pool and outside one: ${name}`, async () => {
    const { real, local } = await runBoth();
    assert.deepEqual([real[name].failure, local[name].failure], [undefined, undefined]);
    assert.deepEqual(local[name].returned, real[name].returned);
  });
}

test('both give the same warnings', async () => {
  const { pool, records } = await runBoth();
  const about = records.map(({ fields }) => fields.semaphore ?? fields.metric);
  assert.deepEqual(about, ['unheld', 'dropped_total']);
  assert.deepEqual(pool.log().match(/(?<=(?:semaphore|metric)=)\w+/g), about);
});

test("a pool's thread that falls back on a local blade is warned", async (t) => {
  const source = `import { Worker } from 'node:worker_threads';
    import { getBlade } from ${INDEX};
    getBlade();
    const [code, workerData] = ["require(require('worker_threads').workerData).localBlade()", ${INDEX}];
    new Worker(code, { eval: true, workerData });
    export default () => [204, {}];`;
  const pool = await startPool(t, { source });
  await pool.waitForLog(/localBlade\(\) shares nothing with its pool/);
});

test('each local blade starts empty', () => {
  const count = () => localBlade().newCache('pages').incr('n');
  assert.deepEqual([count(), count()], [1, 1]);
});

test('a local blade names what only a pool can do', async () => {
  const [blade, records] = [localBlade(), captureLog()];
  blade.requestAuxiliaryProcess('janitor', () => assert.fail('it ran'));
  assert.deepEqual(
    records.map(({ fields }) => fields),
    [{ name: 'janitor' }],
  );
  await assert.rejects(blade.loadApplication(), /only in a pool/);
  assert.throws(() => blade.newSemaphore('none', 0).acquireSync(), /wait for ever.*'none'/);
});

test('fake timers end a ttl, and hold no message back', async (t) => {
  t.mock.timers.enable();
  const blade = localBlade();
  const [cache, channel] = [blade.newCache('c'), blade.newChannel('c')];
  cache.set('key', 1, { ttl: 60_000 });
  t.mock.timers.tick(59_999);
  assert.equal(cache.get('key'), 1);
  t.mock.timers.tick(1);
  assert.equal(cache.get('key'), undefined);
  const heard = new Promise((resolve) => channel.subscribe(resolve));
  channel.publish('hello');
  assert.equal(await heard, 'hello');
});

test('a thread gets its last message, and a subscription does not keep it alive', async () => {
  const source = `const channel = require(${INDEX}).localBlade().newChannel('c');
    channel.subscribe((status) => (process.exitCode = status));
    channel.publish(7);`;
  assert.deepEqual(await once(new Worker(source, { eval: true }), 'exit'), [7]);
});
