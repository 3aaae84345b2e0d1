// A server of @grpc/grpc-js, run as a process, through reloads and restarts.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import grpc from '@grpc/grpc-js';
import { assertLosesNothing, makePem, startListener } from '../app/open-ports.mjs';
import { runAmong } from '../app/support.mjs';
import { fullTest, isFullRun } from '../support/extent.mjs';
import { defer, needs } from '../support/pool.mjs';

const NODE_PATH = fileURLToPath(new URL('node_modules', import.meta.url));
const TRY_SHUTDOWN = `process.on('SIGTERM', () => server.tryShutdown(() => console.log('shut down')))`;

/** With `pem`, the server demands a client certificate. The call `held` ends at a SIGWINCH. */
const serverSource = (pem) => `const grpc = require('@grpc/grpc-js');
  const server = new grpc.Server();
  const add = (name, type, handler) => server.register('/test/' + name, handler, Buffer.from, String, type);
  add('pid', 'unary', (call, answer) => setImmediate(answer, null, String(process.pid)));
  add('held', 'unary', (call, answer) => {
    process.once('SIGWINCH', () => answer(null, 'whole'));
    console.log('asked');
  });
  add('ticks', 'serverStream', (call) => {
    const timer = setInterval(() => call.write('tick'), 20);
    call.on('cancelled', () => clearInterval(timer));
  });
  add('silence', 'serverStream', () => console.log('asked'));
  const pem = Buffer.from(${JSON.stringify(pem ?? '')});
  const credentials = pem.length > 0
    ? grpc.ServerCredentials.createSsl(pem, [{ private_key: pem, cert_chain: pem }], true)
    : grpc.ServerCredentials.createInsecure();
  server.bindAsync(at.host + ':' + at.port, credentials, (error) => { if (error) throw error; });`;

async function start(t, { handler = '', pem, copies }) {
  const pool = await startListener(t, serverSource(pem) + handler, { copies, env: { NODE_PATH } });
  const credentials = pem
    ? grpc.credentials.createSsl(...Array(3).fill(Buffer.from(pem)))
    : grpc.credentials.createInsecure();
  const client = new grpc.Client(`ipv4:${pool.at.host}:${pool.at.port}`, credentials, {
    'grpc.ssl_target_name_override': 'app.test',
    'grpc.enable_http_proxy': 0,
  });
  defer(t, () => client.close());
  const words = (name) => [`/test/${name}`, Buffer.from, String, 'body'];
  return {
    ...pool,
    call: (name) =>
      new Promise((resolve, reject) => {
        const onAnswer = (error, answer) => (error ? reject(error) : resolve(answer));
        client.makeUnaryRequest(...words(name), { deadline: Date.now() + 60_000 }, onAnswer);
      }),
    stream: (name) => client.makeServerStreamRequest(...words(name)),
  };
}

describe('a gRPC server', { concurrency: 3, ...needs('openssl') }, () => {
  const reloads = Array(isFullRun ? 8 : 1).fill('reload');

  test('with no stop handler fails no call in reloads and a restart', async (t) => {
    const pool = await start(t, { copies: 2 });
    await assertLosesNothing(t, pool, () => pool.call('pid'), [...reloads, 'restart']);
  });

  fullTest('with client certificates and tryShutdown fails none either', async (t) => {
    const pool = await start(t, { copies: 2, pem: await makePem(t), handler: TRY_SHUTDOWN });
    await assertLosesNothing(t, pool, () => pool.call('pid'), [...reloads, 'restart']);
    await pool.waitUntil(() => pool.log().match(/shut down/g).length === 2 * (reloads.length + 1));
  });

  fullTest('on the app port is told how to open its port', async (t) => {
    const files = { 'app.cjs': `const at = { host: '127.0.0.1', port: 3000 }; ${serverSource()}` };
    const args = ['check', '-n1', '--listen=a.sock', '--', 'app.cjs'];
    const { stderr } = await runAmong(t, files, args, { NODE_PATH });
    assert.match(stderr, /warn.*gRPC cannot work.*no --listen or --http/);
  });

  for (const command of ['reload', 'restart']) {
    fullTest(`finishes a call that is in flight at a ${command}`, async (t) => {
      const pool = await start(t, {});
      const [pid] = pool.pids();
      const answer = pool.call('held');
      await pool.waitForLog(/asked/);
      const { done } = await pool.beginToLeave(command);
      // The call must outlast the time that a stream would get.
      await sleep(5500);
      process.kill(pid, 'SIGWINCH');
      assert.equal(await answer, 'whole');
      await done;
    });
  }

  // The drain would take 50 s, and `deploy` gives up after 30.
  for (const [command, name, handler] of [
    ['reload', 'ticks', ''],
    ['reload', 'ticks', TRY_SHUTDOWN],
    ['restart', 'silence', TRY_SHUTDOWN],
  ]) {
    const how = handler ? 'tryShutdown' : 'no stop handler';
    fullTest(`ends a stream of ${name} at a ${command}, with ${how}`, async (t) => {
      const pool = await start(t, { handler });
      const stream = pool.stream(name).resume();
      await (name === 'ticks' ? once(stream, 'data') : pool.waitForLog(/asked/));
      const [[error]] = await Promise.all([once(stream, 'error'), pool.deploy(command)]);
      // This is the status at which a client tries again.
      assert.equal(error.code, grpc.status.UNAVAILABLE, error.message);
      if (handler) await pool.waitForLog(/shut down/);
      assert.doesNotMatch(pool.log(), /\b(warn|error)\b/);
    });
  }
});
