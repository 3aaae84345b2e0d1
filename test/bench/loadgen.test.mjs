// The benchmarks mean something only if the load generator notices a wrong reply.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { startLoad } from '../../bench/loadgen/index.mjs';
import { inRoot } from '../../scripts/lib/project.mjs';
import { defer, needs, startPool, tempDir } from '../support/pool.mjs';
import { runProgram } from '../support/processes.mjs';

const load = (...args) => startLoad(args).report;

async function listen(t, server, address = [join(tempDir(t), 'peer.sock')]) {
  await once(server.listen(...address), 'listening');
  defer(t, () => once(server.close(), 'close'));
  return server.address().port ?? server.address();
}

function record(type, content, id = 1) {
  const head = Buffer.from([1, type, 0, id, 0, content.length, 3, 0]);
  return Buffer.concat([head, Buffer.from(content), Buffer.alloc(3)]);
}
const END = record(3, Buffer.alloc(8));
const reply = (text) => Buffer.concat([record(6, text), record(6, ''), END]);
const endingWith = (end) => Buffer.concat([record(6, 'A: b\r\n\r\nright'), record(3, end)]);

for (const [bytes, error] of [
  [reply('Status: 200 OK\r\n\r\nright'), undefined],
  [reply('Status: 200 OK\r\n\r\nwrong'), 'wrong body'],
  [reply('Status: 200 OK\r\n\r\nrighter'), 'wrong body'],
  [reply('Status: 200 OK\r\n\r\nrig'), 'short body'],
  [reply('Status: 503 Busy\r\n\r\nright'), 'status 503'],
  [reply('Content-Length: 4\r\n\r\nright'), 'wrong Content-Length'],
  [record(6, 'A: b\r\n\r\nright'), "closed before the reply's end"],
  [record(6, 'A: b\r\n\r\nright', 2), 'bad record header'],
  [END, 'no head'],
  [endingWith([0, 0, 0, 0, 2, 0, 0, 0]), 'END_REQUEST not 0'],
  [endingWith([0, 0, 0, 0, 0, 9, 9, 9]), undefined],
]) {
  test(`a FastCGI reply sent byte by byte: ${error ?? 'accepted'}`, async (t) => {
    const server = createServer(async (connection) => {
      await once(
        connection.on('error', () => {}),
        'data',
      );
      for (const byte of bytes) await nextTurn(connection.write(Buffer.of(byte)));
      connection.end();
    });
    const report = await load(await listen(t, server), '--requests', 3, '--expect', 'right');
    assert.deepEqual([report.replies, report.errors], error ? [0, { [error]: 3 }] : [3, {}]);
  });
}

test('a silent server times out, and an absent one ends the run', async (t) => {
  const socket = await listen(
    t,
    createServer((connection) => connection.resume()),
  );
  assert.deepEqual((await load(socket, '--requests', 2, '--timeout', 0.05)).errors, {
    'timed out': 2,
  });
  const { errors } = await load(`${socket}.absent`, '--duration', 600);
  assert.deepEqual(Object.keys(errors), ['connect: No such file or directory']);
});

test('HTTP over TCP: chunked replies, kept and idle connections, kinds', async (t) => {
  let connections = 0;
  const server = createHttpServer((req, res) => {
    res.write('path ');
    req.resume().on('end', () => res.end(req.url));
  }).on('connection', () => connections++);
  server.keepAliveTimeout = 0;
  const { replies, errors, kinds } = await load(
    ...[await listen(t, server, [0, '127.0.0.1']), '--http', '--keep', '--connections', 4],
    ...['--idle', 10, '--requests', 200, '--duration', 60],
    ...['--kind', 'a', '--uri', '/a', '--expect', 'path /a', '--weight', 3],
    ...['--kind', 'b', '--uri', '/b', '--body-size', 500_000, '--tally'],
  );
  assert.deepEqual([replies, errors, connections], [200, {}, 14]);
  assert.deepEqual(kinds.b.tally, { 'path /b': kinds.b.replies });
  assert.ok(kinds.a.replies > kinds.b.replies && kinds.b.replies > 0);
});

test('on a schedule, connections take turns unless the last is to be reused', async (t) => {
  let connections = 0;
  const server = createHttpServer((req, res) => res.end()).on('connection', () => connections++);
  const args = [await listen(t, server), '--http', '--keep', '--connections', 50];
  const schedule = ['--rate', 100, '--requests', 50, '--duration', 60];
  await load(...args, ...schedule);
  assert.equal(connections, 50);
  connections = 0;
  assert.equal((await load(...args, ...schedule, '--reuse-last')).replies, 50);
  assert.ok(connections < 50, `${connections} were opened`);
});

test('a pool gets the params and the body that were asked for', async (t) => {
  const source = `export default async (env) =>
    [200, {}, [env.PATH_INFO, env.HTTP_X_A, env.B, (await env.blade.body()).length].join()];`;
  const { socket } = await startPool(t, { source });
  const { replies, errors } = await load(
    ...[socket, '--requests', 20, '--duration', 60, '--uri', '/p?q', '--header', 'X-A: 1'],
    ...['--param', 'B=2', '--body-size', 300_000, '--expect', '/p,1,2,300000'],
  );
  assert.deepEqual([replies, errors], [20, {}]);
});

test('bad usage is named', async () => {
  await assert.rejects(load('a.sock', '--duration', 'long'), /--duration cannot be long/);
  await assert.rejects(load('a.sock', '--speed'), /unknown option --speed/);
});

test('loads that take turns never overlap, keep their connections, and are reported apart', async (t) => {
  let [open, most, connections] = [0, 0, 0];
  const serverOf = (body) =>
    createHttpServer(async (_, response) => {
      most = Math.max(most, ++open);
      await nextTurn();
      open--;
      response.end(body);
    }).on('connection', () => connections++);
  const addresses = [await listen(t, serverOf('right')), await listen(t, serverOf('wrong'))];
  const each = ['--http', '--keep', '--connections', 1, '--turn', 0, '--duration', 0.3];
  const [first, second] = await startLoad([
    ...[addresses[0], ...each, '--expect', 'right'],
    ...['--and', addresses[1], ...each, '--tally'],
  ]).reports;
  assert.deepEqual([first.errors, most, connections], [{}, 1, 2]);
  assert.deepEqual(second.kinds.all.tally, { wrong: first.replies });
  await assert.rejects(load('a', '--and', 'b', '--rate', 1), /cannot have --rate/);
});

// In this file, so that two tests never build the load generator at once.
test(
  'a short run writes its figures and the chart',
  needs('php-fpm8.2', 'nginx', 'taskset'),
  async (t) => {
    const out = tempDir(t);
    const short = [
      '--seconds=0.05',
      '--rounds=1',
      `--node=${process.versions.node}`,
      `--out=${out}`,
    ];
    const args = [inRoot('bench/main.mjs'), 'hello', 'nginx', ...short];
    const { code, stdout, stderr } = await runProgram(process.execPath, args, { timeout: 300_000 });
    assert.equal(code, 0, stderr);
    assert.match(stdout, /New connections, against php-fpm +\| +[\d.]+×/);
    assert.match(stdout, /nginx: Express, beside node:http +\| +[\d.]+×/);
    const { hello } = JSON.parse(readFileSync(join(out, 'results.json'), 'utf8'));
    for (const { rows } of hello.tables) assert.ok(rows.bladefcgi['requests/s'].median > 0);
    assert.match(readFileSync(join(out, 'cpu.svg'), 'utf8'), /<rect class="ours"/);
  },
);
