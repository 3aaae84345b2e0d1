import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { getBlade } from '../../dist/index.js';
import { inRoot } from '../../scripts/lib/project.mjs';
import { createSite, startSite } from '../deploy/support.mjs';
import { startApp } from '../overseer/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { runCli, startPool, tempDir, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { http } from '../support/requests.mjs';

function project(t) {
  const dir = tempDir(t);
  mkdirSync(join(dir, 'node_modules'));
  symlinkSync(inRoot(), join(dir, 'node_modules/bladefcgi'));
  return dir;
}

const IMPORT = `import { getBlade } from 'bladefcgi'; const blade = getBlade();`;

test('outside a pool there is no blade', () => assert.equal(getBlade(), undefined));

test('an app with no loader shares a cache, which is in the status and the metrics', async (t) => {
  const metrics = await reserveAddress(t);
  const source = `${IMPORT}
    const cache = blade.newCache('pa"ges', { size: '1M' });
    export default ({ PATH_INFO: path }) => {
      if (path === '/exit') process.exit(3);
      if (path === '/late') blade.newCache('late');
      return [200, {}, JSON.stringify([cache.get('n'), cache.incr('n')])];
    };`;
  const args = ['--metrics', metrics.address, '--stats', 'stats.sock'];
  const pool = await startApp(t, { dir: project(t), source, args });
  assert.deepEqual(await pool.ask(), [null, 1]);
  await assert.rejects(pool.ask('/exit'));
  assert.deepEqual(await pool.ask(), [1, 2]);
  await pool.reload();
  assert.deepEqual(await pool.ask(), [2, 3]);
  assert.equal((await pool.request('/late')).status, 500);
  await pool.waitForLog(/the cache 'late' cannot be created after the app has loaded/);

  const [{ fill, ...figures }] = (await pool.status()).caches;
  assert.deepEqual(figures, {
    name: 'pa"ges',
    sizeBytes: 2 ** 20,
    hits: 2,
    misses: 1,
    evictions: 0,
  });
  assert.ok(fill > 0 && fill < 0.001);
  assert.match(
    (await http(metrics, '/metrics')).text,
    /^bladefcgi_cache_hits_total\{name="pa\\"ges"\} 2$/m,
  );
  assert.match((await runCli(['top', '--control', pool.control])).stdout, /0% +2 +1 +0 +pa"ges/);
});

fullTest('a cache outlives an upgrade', async (t) => {
  const site = createSite(t);
  const prelude = `${IMPORT} console.log('start', blade.newCache('c').incr('starts'));`;
  site.deploy('old', { prelude });
  const pool = await startSite(t, site);
  site.deploy('new', { prelude, version: '8.0.0' });
  await pool.reload();
  await pool.waitForLog(/start 2/);
});

fullTest("a preload and a program get the loader's own blade", async (t) => {
  const dir = project(t);
  const write = (name, text) => writeFileSync(join(dir, name), text);
  write('pre.cjs', `globalThis.seen = [require('bladefcgi').getBlade()];`);
  write('loader.mjs', 'export default (blade) => void seen.push(blade);');
  write(
    'main.mjs',
    `${IMPORT} blade.newChannel('c');
    let refusal;
    try { blade.requestAuxiliaryProcess('a', () => {}); } catch (error) { refusal = error.message; }
    (await import('node:http'))
      .createServer((req, res) => res.end([...seen.map((each) => each === blade), refusal].join()))
      .listen(process.env.PORT);`,
  );
  const program = ['node', '-r', './pre.cjs', 'main.mjs'];
  const pool = await startPool(t, { dir, program, args: ['--loader', 'loader.mjs'] });
  assert.match((await pool.request('/')).text, /^true,true,under bladefcgi run, only a --loader/);
});

test('a message reaches auxiliary processes and leaving workers', async (t) => {
  const source = `${IMPORT}
    const channel = blade.newChannel('news');
    blade.requestAuxiliaryProcess('ear', (signal) => new Promise((end) => {
      channel.subscribe((message) => console.log('the ear heard', message));
      console.log('the ear listens');
      signal.onabort = end;
    }));
    export default async ({ PATH_INFO: path }) => {
      if (path !== '/hold') return channel.publish(process.pid), [200, {}, String(process.pid)];
      console.log('holding');
      return [200, {}, String(await new Promise((resolve) => channel.subscribe(resolve)))];
    };`;
  const pool = await startApp(t, { dir: project(t), source });
  const { reply } = await pool.hold();
  await pool.waitForLog(/the ear listens/);
  await pool.reload();
  await pool.waitForLog(/the ear listens[^]*the ear listens/);
  const pid = await pool.ask();
  assert.equal(await reply, pid);
  await pool.waitForLog(new RegExp(`the ear heard ${pid}`));
  assert.equal((await pool.stop()).code, 0);
});

fullTest('bad, endless and blocked metrics sources spoil nothing else', async (t) => {
  const metrics = await reserveAddress(t);
  const source = `${IMPORT}
    let asked = 0;
    blade.addMetricsSource(async () => '# TYPE asked counter\\nasked{worker="mine"} ' + ++asked + ' 17\\n');
    blade.addMetricsSource(() => 'fine 1\\n<html>');
    blade.addMetricsSource(() => 'twice{a="1",b="2"} 1\\ntwice{b="2",a="1"} 1');
    blade.addMetricsSource(() => { throw new Error('no database'); });
    blade.addMetricsSource(() => new Promise(() => {}));
    blade.addMetricsSource(() => 'bladefcgi_ready 5\\n# TYPE asked gauge\\nasked 9\\nalso_fine 1e3\\r\\n');
    export default () => { for (;;); };`;
  const pool = await startApp(t, {
    dir: project(t),
    source,
    args: ['-n2', '--metrics', metrics.address],
  });
  const scrape = async () => (await http(metrics, '/metrics')).text;
  const counts = (text) =>
    [...text.matchAll(/^asked\{exported_worker="mine",worker="\d"\} (\d+)$/gm)].map(([, n]) => +n);
  await waitFor(async () => counts(await scrape()).filter((n) => n > 2).length === 2);
  const text = await scrape();
  assert.deepEqual(
    text.match(/^(?:fine|twice|also_fine|bladefcgi_(?:ready|metrics_sources)).*/gm).sort(),
    [
      'also_fine{worker="0"} 1e3',
      'also_fine{worker="1"} 1e3',
      'bladefcgi_metrics_sources_failing 6',
      'bladefcgi_ready 1',
    ],
  );
  assert.equal(text.match(/^(?:# TYPE )?asked\b/gm).length, 3);
  await pool.waitForLog(/line 2 is no sample/);
  assert.equal(pool.log().match(/no database/g).length, 1);

  await pool.reload();
  await pool.waitForWorkers(2);
  pool.request('/').catch(() => {});
  await pool.waitUntil(async () => (await pool.status()).workers.some(({ inFlight }) => inFlight));
  await waitFor(async () => {
    const [least, most] = counts(await scrape()).sort((a, b) => a - b);
    return most > least + 20;
  });
});
