import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { after, before, describe, test } from 'node:test';
import { ChildHandle } from '../../dist/overseer/children/child-handle.js';
import { parseMessage } from '../../dist/overseer/children/parse-message.js';
import { relayMetrics } from '../../dist/overseer/children/relay-metrics.js';
import { fullTest } from '../support/extent.mjs';
import { createScope } from '../support/pool.mjs';
import { descriptorsOf } from '../support/processes.mjs';
import { createSite, startSite } from './support.mjs';

/** A worker runs deed.js when it is signalled, with these at hand. */
const prelude = `
  const fs = await import('node:fs');
  const { createRequire } = await import('node:module');
  const require = createRequire(import.meta.url);
  const { native } = require('./node_modules/bladefcgi/dist/addon');
  const write = (text) => {
    const bytes = Buffer.from(text);
    for (let at = 0; at < bytes.length; ) at += fs.writeSync(4, bytes, at);
  };
  const send = (message) => write(JSON.stringify(message) + '\\n');
  const say = (message, fields) =>
    send({ type: 'log', record: { time: 0, level: 'info', message, fields } });
  const { assignment } = require('./node_modules/bladefcgi/dist/child/join-pool').joinPool();
  process.on('SIGUSR2', () => eval(fs.readFileSync(process.env.TOP + '/deed.js', 'utf8')));`;

describe('a child that writes what it likes', () => {
  const scope = createScope();
  let site, pool;
  before(async () => {
    site = createSite(scope);
    site.deploy('old', { prelude });
    pool = await startSite(scope, site, { stopSignal: 'SIGINT' });
  });
  after(() => scope.close());

  /** Has the worker run `code`, and resolves to its pid. */
  async function perform(code) {
    const { pid } = await pool.ask();
    writeFileSync(join(site.top, 'deed.js'), code);
    process.kill(pid, 'SIGUSR2');
    return pid;
  }

  fullTest('is killed at a limit, which the log names', async () => {
    const excesses = {
      'a message of over 32 MB': `for (let i = 0; i < 520; i++) write('x'.repeat(2 ** 20));`,
      'a message of over 2048 values': `write('['.repeat(1e6) + ']'.repeat(1e6) + '\\n');`,
      'a name of over 200 characters': `send({ type: 'loaded', auxiliaries: ['x'.repeat(201)] });`,
    };
    for (const [excess, code] of Object.entries(excesses)) {
      const pid = await perform(code);
      await pool.waitForLog(new RegExp(`worker 0 was killed for sending ${excess} child=${pid}`));
    }
    const [, peak] = /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pool.pid}/status`, 'utf8'));
    assert.ok(peak < 250_000, `the overseer grew to ${peak} kB`);
  });

  fullTest('is not killed for the longest metrics or a long stack', async () => {
    const pid = await perform(`
      send({ type: 'metrics', source: 0, answer: { text: '\\x01'.repeat(4 * 2 ** 20) } });
      say('long', { stack: '"[,'.repeat(1e6), 'a\\nforged': 1 });`);
    const [, stack] = await pool.waitForLog(/: long\n {2}(.*)\n/);
    assert.deepEqual([stack.length, stack.slice(-3)], [128 * 1024 + 3, '...']);
    assert.equal((await pool.ask()).pid, pid);
  });

  test('cannot make the overseer keep a file, or ports without number', async () => {
    await perform(`
      const fd = fs.openSync(process.env.TOP + '/deed.js');
      native.sendDescriptor(assignment.portQueue, fd, 'given');
      send({ type: 'port', act: 'give', key: 'unix /file' });
      for (let i = 0; i <= 1024; i++) send({ type: 'port', act: 'ask', key: 'unix /' + i });
      say('asked');`);
    await pool.waitForLog(/a port is not shared: there are 1024 already[^]*: asked\n/);
    assert.ok(!descriptorsOf(pool.pid).includes(join(site.top, 'deed.js')));
  });

  test('cannot swell the status through shared memory', async () => {
    // Every record of the objects' directory is made to claim the longest key.
    await perform(`
      const [fd, shared, start] = [assignment.segmentFd, 6290560, Buffer.alloc(2 ** 20)];
      fs.readSync(fd, start, 0, start.length, shared);
      const places = start.indexOf('aposts') - 8 - 32832 + 8;
      const put = (bytes) => fs.writeSync(fd, bytes, 0, 4096 * 8, shared + places);
      put(Buffer.alloc(4096 * 8, Buffer.from([0, 0, 0, 0, 1, 0, 255, 255])));
      globalThis.mend = () => put(start.subarray(places));
      say('damaged');`);
    await pool.waitForLog(/: damaged\n/);
    const { atomics } = await pool.status();
    assert.deepEqual([atomics.length, atomics[0].name.length], [4096, 2048]);
    await perform(`mend(); say('mended');`);
    await pool.waitForLog(/: mended\n/);
  });

  fullTest("cannot end an upgrade by overwriting the segment's mark", async () => {
    await perform(`fs.writeSync(assignment.segmentFd, 'anything', 0); say('overwritten');`);
    await pool.waitForLog(/: overwritten\n/);
    site.deploy('new', { prelude });
    await pool.reload();
    assert.equal((await pool.ask()).label, 'new');
  });

  test('cannot block the overseer with the bell', async () => {
    // A spawn makes its standard input blocking, for all who share that.
    const pid = await perform(`
      const { bell } = assignment.handover;
      require('node:child_process').spawnSync('true', { stdio: [bell] });
      fs.readSync(bell, Buffer.alloc(8));
      fs.writeSync(bell, new BigUint64Array([2n ** 64n - 2n]));
      process.kill(process.pid, 'SIGKILL');`);
    await pool.waitForLog(new RegExp(`was killed by SIGKILL child=${pid}`));
    assert.notEqual((await pool.ask()).pid, pid);
  });
});

test('no relay piles up behind a child that does not read its orders', () => {
  const childAs = (seat) => {
    const orders = new Writable({ write() {} });
    return { seat, orders, hasSources: true, handle: new ChildHandle(0, {}, orders) };
  };
  const [worker, monitor] = [{ role: 'worker', index: 0 }, { role: 'monitoring' }].map(childAs);
  const relay = (from, message) =>
    relayMetrics(from, parseMessage(JSON.stringify(message)), [worker, monitor]);
  relay(worker, { type: 'collect' });
  assert.equal(worker.orders.writableLength, 0);
  for (let i = 0; i < 3; i++) relay(monitor, { type: 'collect', more: 'x' });
  assert.equal(worker.orders.writableLength, '{"type":"collect"}\n'.length);

  const answer = { text: 'x'.repeat(4 * 2 ** 20) };
  for (let i = 0; i < 12; i++) relay(worker, { type: 'metrics', source: 0, answer });
  assert.equal(Math.round(monitor.orders.writableLength / 2 ** 20), 32);
});
