// Libraries that keep a table of the server's sockets, to close them at a shutdown.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { get, head, post, startHttp } from '../http/support.mjs';
import { fullTest, narrowed } from '../support/extent.mjs';
import { assertStopsCleanly, serveReloadAndStop } from '../support/scenario.mjs';
import * as wire from '../support/wire.mjs';
import { REQUIRE } from './require.mjs';

const LIBRARIES = {
  terminus: `require('@godaddy/terminus').createTerminus(server, {
      healthChecks: { '/health': async () => {} },
      onShutdown: async () => sayDone(),
    });
    const table = server._pendingSockets;`,
  stoppable: `const table = require('stoppable')(server)._pendingSockets;
    process.on('SIGTERM', () => server.stop(sayDone));`,
  // Its public function calls this one, and hides the table.
  'http-terminator': `const { sockets: table, terminate } =
      require('http-terminator/dist/src/factories/createInternalHttpTerminator')
        .createInternalHttpTerminator({ server, gracefulTerminationTimeout: 60_000 });
    process.on('SIGTERM', () => terminate().then(sayDone));`,
};

const appWith = (library) => `${REQUIRE}
  const held = [];
  const server = require('node:http').createServer((req, res) => {
    if (req.url === '/table') return res.end(String(table.size));
    if (req.url === '/early') return res.end('early');
    if (req.url === '/destroy') return req.socket.destroy();
    if (req.url === '/large') return res.end(Buffer.alloc(2 ** 23));
    if (req.url === '/cut') return res.end(Buffer.alloc(2 ** 23)), req.socket.destroy();
    if (req.url === '/throw') throw new Error('meant');
    if (req.url === '/hold') return res.on('close', () => res.end()).write('held');
    if (req.url === '/last') return held.push(res), console.log('holding');
    req.resume().on('end', () => setImmediate(() => res.end(String(process.pid))));
  });
  const sayDone = () => console.log('done with', table.size, 'sockets');
  ${library}
  process.on('SIGTERM', () => setTimeout(() => held.forEach((res) => res.end('last')), 20));
  server.listen(3000);`;

const doneLines = (pool) => pool.log().match(/done with \d+ sockets/g);

/** Ends requests and connections in each way that there is. */
async function comeAndGo(t, pool) {
  const ways = [
    (client) => client.ask(get('/')),
    (client) => client.ask(post('/', 'ab', 'Connection: close')),
    (client) => client.ask(head('POST /early', 'Content-Length: 9')),
    (client) => client.ask(get('/throw')),
    (client) => client.ask('nonsense\r\n'),
    (client) => client.send(get('/destroy')).then(() => client.ended()),
    (client) => client.ask(get('/cut'), { headOnly: true }),
    (client) => client.send('GET / HT'),
    () => {},
  ];
  for (const way of ways) {
    for (const leave of ['end', 'resetAndDestroy']) {
      const client = await pool.open(t);
      await way(client);
      client.socket[leave]();
    }
  }

  // A client that only ends its side would still get its reply.
  for (const path of ['/hold', '/large']) {
    for (const leave of ['destroy', 'resetAndDestroy']) {
      const client = await pool.open(t);
      await client.ask(get(path), { headOnly: true });
      client.socket[leave]();
    }
  }

  const kept = await wire.openWire(t, pool.socket);
  for (const uri of ['/', '/early', '/throw']) await kept.ask(uri, { method: 'POST', body: 'ab' });
  await kept.send(wire.head('/early', { method: 'POST', params: { CONTENT_LENGTH: '9' } }));
  await kept.reply();
  for (const leave of [(c) => c.send(wire.record(wire.ABORT, 1)), (c) => c.socket.destroy()]) {
    const connection = await wire.openWire(t, pool.socket);
    await connection.send(wire.request('/hold'));
    await connection.take(wire.STDOUT, 1);
    await leave(connection);
  }
  for (const uri of ['/destroy', '/cut']) await pool.request(uri).catch(() => {});
}

describe('libraries that close sockets', { concurrency: 2 }, () => {
  for (const [name, library] of narrowed(Object.entries(LIBRARIES), 'terminus')) {
    const source = appWith(library);

    test(`${name} forgets each socket that has closed`, async (t) => {
      const pool = await startHttp(t, [], { source });
      // The request that asks has a socket too.
      const others = async () => Number((await pool.request('/table')).text) - 1;
      const idle = await pool.open(t);
      await idle.ask(get('/'));
      assert.equal(await others(), 1);
      await comeAndGo(t, pool);
      idle.socket.end();
      await pool.waitUntil(async () => (await others()) === 0);
    });

    fullTest(`${name} loses no request on kept connections at a reload`, async (t) => {
      const pool = await startHttp(t, ['--workers=2'], { source });
      const spare = [];
      for (let i = 0; i < 6; i++) {
        spare.push([await pool.open(t), await wire.openWire(t, pool.socket)]);
      }
      await serveReloadAndStop(
        t,
        pool,
        async () => {
          const [client, connection] = spare.shift();
          const replies = await Promise.all([
            client.ask(post('/', 'ab')),
            connection.ask('/', { method: 'POST', body: 'ab' }),
          ]);
          for (const { text } of replies) assert.match(text, /^\d+$/);
          spare.push([client, connection]);
        },
        { ports: [pool.target.port] },
      );
      assert.deepEqual(doneLines(pool), Array(4).fill('done with 0 sockets'), pool.log());
    });

    for (const [how, leave] of [
      ['stop', (pool) => pool.signal('TERM')],
      ['reload', (pool) => pool.signal('HUP')],
    ]) {
      fullTest(`${name} waits for requests that outlast the drain of a ${how}`, async (t) => {
        const pool = await startHttp(t, ['--drain-timeout=10ms'], { source });
        const idle = await pool.open(t);
        await idle.ask(get('/'));
        const busy = await pool.open(t, get('/last'));
        const overFastCgi = pool.request('/last');
        await pool.waitForLog(/holding[^]*holding/);
        leave(pool);
        assert.equal((await busy.reply()).text, 'last');
        assert.equal((await overFastCgi).text, 'last');
        await pool.waitForLog(/done with/);
        if (how === 'reload') {
          assert.equal((await idle.ask(get('/'))).status, 200);
          // A client that has not been told to close sends its next request on this connection.
          if (name !== 'http-terminator') assert.equal((await busy.ask(get('/'))).status, 200);
          pool.signal('TERM');
        }
        await pool.exited;
        await assertStopsCleanly(pool);
      });
    }
  }
});
