// Runs examples/shared-state and prom-client in pools of several workers.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { io } from 'socket.io-client';
import { inRoot } from '../../scripts/lib/project.mjs';
import { startApp } from '../overseer/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { defer, needs, tempDir, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { runProgram } from '../support/processes.mjs';
import { http } from '../support/requests.mjs';

function withRecipes(t) {
  const top = tempDir(t);
  const dir = join(top, 'app');
  symlinkSync(inRoot('test/frameworks/node_modules'), join(top, 'node_modules'));
  cpSync(inRoot('examples/shared-state'), dir, { recursive: true });
  mkdirSync(join(dir, 'node_modules'));
  symlinkSync(inRoot(), join(dir, 'node_modules/bladefcgi'));
  return dir;
}

const PRELUDE = `import { getBlade, localBlade } from 'bladefcgi'; import express from 'express';
  const blade = getBlade() ?? localBlade();`;

function startRecipe(t, source, args = []) {
  const [dir, whole] = [withRecipes(t), PRELUDE + source];
  return startApp(t, { dir, source: whole, args: ['-n3', '--sticky=cookie', ...args] });
}

const seat = (index) => `bladefcgi_worker=${index % 3}`;

fullTest('the recipes work under plain node', async (t) => {
  const source = `${PRELUDE}
    import { rateLimit } from 'express-rate-limit';
    import session from 'express-session';
    import { Server } from 'socket.io';
    import { io } from 'socket.io-client';
    import { rateLimitStore } from './rate-limit-store.js';
    import { sessionStore } from './session-store.js';
    import { channelAdapter } from './socket-io-adapter.js';
    const store = sessionStore(blade.newCache('sessions'));
    const server = express()
      .use(rateLimit({ limit: 2, windowMs: 2 ** 31 - 1, store: rateLimitStore(blade.newCache('limits')) }))
      .use(session({ secret: 'test', resave: false, saveUninitialized: false, store }))
      .get('/', (req, res) => res.json((req.session.n = (req.session.n ?? 0) + 1)))
      .listen(0, '127.0.0.1');
    const sockets = new Server(server, { adapter: channelAdapter(blade.newChannel('io')) });
    sockets.on('connection', () => sockets.emit('said', 'hello'));
    await new Promise((resolve) => server.on('listening', resolve));
    const url = 'http://127.0.0.1:' + server.address().port;
    for (let i = 0, cookie = ''; i < 3; i++) {
      const reply = await fetch(url, { headers: { cookie } });
      cookie ||= reply.headers.get('set-cookie').split(';')[0];
      console.log(reply.ok ? await reply.text() : String(reply.status));
    }
    io(url).on('said', (text) => (console.log(text), process.exit()));`;
  const args = ['--input-type=module', '-e', source];
  const { stdout, stderr } = await runProgram(process.execPath, args, { cwd: withRecipes(t) });
  assert.equal(stdout, '1\n2\n429\nhello\n', stderr);
});

test('exactly 5 of 100 concurrent requests pass a limit of 5, behind another limiter', async (t) => {
  const pool = await startRecipe(
    t,
    `import { rateLimit } from 'express-rate-limit';
    import { rateLimitStore } from './rate-limit-store.js';
    const cache = blade.newCache('limits');
    const limiter = (limit, name) => rateLimit({ limit, windowMs: 2 ** 31 - 1, store: rateLimitStore(cache, name) });
    export default express()
      .use((req, res, next) => (res.set('pid', process.pid), next()))
      .use(limiter(100, 'wide'), limiter(5, 'narrow'), (req, res) => res.end());`,
  );
  const ask = (_, index) => pool.request('/', { headers: { cookie: seat(index) } });
  const replies = await Promise.all(Array.from({ length: 100 }, ask));
  const count = (wanted) => replies.filter(({ status }) => status === wanted).length;
  assert.deepEqual([count(200), count(429)], [5, 95]);
  assert.equal(new Set(replies.map(({ headers }) => headers.pid)).size, 3);
  assert.doesNotMatch(pool.log(), /ERR_ERL/);
});

fullTest(
  'a session is the same on every worker, outlasts a reload, and can be ended',
  async (t) => {
    const pool = await startRecipe(
      t,
      `import session from 'express-session';
    import { sessionStore } from './session-store.js';
    const store = sessionStore(blade.newCache('sessions'));
    export default express()
      .use(session({ secret: 'test', resave: false, saveUninitialized: false, store }))
      .get('/out', (req, res) => req.session.destroy(() => res.end()))
      .get('/', (req, res) => res.json([(req.session.n = (req.session.n ?? 0) + 1), process.pid]));`,
    );
    const first = await pool.request('/', { headers: { cookie: seat(0) } });
    const [sid] = /connect\.sid=[^;]+/.exec(first.headers['set-cookie']);
    const ask = (index, path = '/') =>
      pool.request(path, { headers: { cookie: `${sid}; ${seat(index)}` } });
    const answers = [first.json(), (await ask(1)).json(), (await ask(2)).json()];
    await pool.reload();
    answers.push((await ask(0)).json());
    assert.deepEqual(
      answers.map(([n]) => n),
      [1, 2, 3, 4],
    );
    assert.equal(new Set(answers.map(([, pid]) => pid)).size, 4);
    await ask(1, '/out');
    assert.equal((await ask(2)).json()[0], 1);
  },
);

fullTest('a session lasts while it is used, even if it does not change', async (t) => {
  const pool = await startRecipe(
    t,
    `import session from 'express-session';
    import { sessionStore } from './session-store.js';
    const cache = blade.newCache('sessions');
    const options = { secret: 'test', resave: false, saveUninitialized: true, rolling: true };
    export default express()
      .use(session({ ...options, cookie: { maxAge: 60_000 }, store: sessionStore(cache) }))
      .get('/', (req, res) => res.json(JSON.parse(cache.get('cookie:' + req.sessionID) ?? '{}').expires ?? ''));`,
  );
  const [cookie] = /connect\.sid=[^;]+/.exec((await pool.request('/')).headers['set-cookie']);
  const expiry = async () => (await pool.request('/', { headers: { cookie } })).json();
  const first = await expiry();
  await waitFor(async () => (await expiry()) > first);
});

fullTest('renewing a session does not undo a logout that comes meanwhile', async (t) => {
  const pool = await startRecipe(
    t,
    `import { promisify } from 'node:util';
    import { sessionStore } from './session-store.js';
    const cache = blade.newCache('sessions');
    const [store, data] = [sessionStore(cache), { user: 'a', cookie: {} }];
    const call = (target, method, ...args) => promisify(target[method])('id', ...args);
    const writes = [];
    const slow = sessionStore({ get: (key) => cache.get(key), set: (...args) => writes.push(args) });
    export default express().get('/', async (req, res) => {
      await call(store, 'set', data);
      const before = await call(store, 'get');
      await call(slow, 'touch', data);
      await call(store, 'destroy');
      for (const args of writes) cache.set(...args);
      res.json([before.user, await call(store, 'get')]);
    });`,
  );
  assert.deepEqual((await pool.request('/')).json(), ['a', null]);
});

fullTest("a room's broadcast reaches its clients on all workers, and no others", async (t) => {
  const { address } = await reserveAddress(t);
  const pool = await startRecipe(
    t,
    `import { createServer } from 'node:http';
    import { Server } from 'socket.io';
    import { channelAdapter } from './socket-io-adapter.js';
    const adapter = channelAdapter(blade.newChannel('socket.io'));
    const io = new Server(createServer().listen(3000), { adapter }).on('connection', (socket) => {
      socket.on('join', (room, done) => (socket.join(room), done(process.pid)));
      socket.on('say', (room, bytes) => io.to(room).emit('said', room, bytes));
      socket.on('show', (room) => {
        const user = new (class { password = 'secret'; toJSON = () => ({ born: new Date(0) }); })();
        io.to(room).emit('shown', 'x'.repeat(2 ** 20));
        io.to(room).emit('shown', new Proxy({ users: [user], method() {}, none: null }, {}));
      });
      socket.on('count', async (room, done) => done(await io.in(room).fetchSockets().then((all) => all.length, String)));
    });
    for (let i = 0; i < 12; i++) io.server.of('/' + i);`,
    ['--http', address, '--drain-timeout=50ms'],
  );
  const enter = async (room, index) => {
    const options = { forceNew: true, ackTimeout: 20_000, extraHeaders: { cookie: seat(index) } };
    const [socket, heard] = [io(`http://${address}`, options), []];
    defer(t, () => socket.close());
    socket.on('said', (to, bytes) => heard.push(`${to} ${bytes}`));
    return { socket, heard, pid: await socket.emitWithAck('join', room) };
  };
  const clients = await Promise.all(['a', 'a', 'a', 'b'].map(enter));
  assert.equal(new Set(clients.map(({ pid }) => pid)).size, 3);
  for (const room of ['a', 'b']) clients[1].socket.emit('say', room, Buffer.from('hello'));
  await waitFor(() => clients.every(({ heard }) => heard.length > 0));
  assert.deepEqual(
    clients.flatMap(({ heard }) => heard),
    ['a hello', 'a hello', 'a hello', 'b hello'],
  );
  assert.equal(await clients[3].socket.emitWithAck('count', 'a'), 3);

  // A client of another worker gets what a local one does, or else the log says why not.
  const shown = [];
  clients[0].socket.on('shown', (value) => shown.push(value));
  clients[1].socket.emit('show', 'a');
  await waitFor(() => shown.length > 0);
  assert.deepEqual(shown, [{ users: [{ born: new Date(0).toJSON() }], none: null }]);
  await pool.waitForLog(/too large for the channel 'socket.io'/);
  assert.doesNotMatch(pool.log(), /MaxListeners/);

  // Nobody waits for the workers that have left.
  for (const { socket } of clients) socket.close();
  await pool.reload();
  await waitFor(async () => (await pool.status()).workers.length === 3);
  assert.equal(await (await enter('c', 0)).socket.emitWithAck('count', 'c'), 1);
});

fullTest("prom-client's OpenMetrics registry keeps its types", needs('promtool'), async (t) => {
  const metrics = await reserveAddress(t);
  const pool = await startRecipe(
    t,
    `import client from 'prom-client';
    client.register.setContentType(client.Registry.OPENMETRICS_CONTENT_TYPE);
    client.collectDefaultMetrics();
    const traced = { value: 1, exemplarLabels: { trace: 'a} b' } };
    new client.Gauge({ name: 'orders', help: 'Open orders.' }).set(NaN);
    new client.Counter({ name: 'orders_total', help: 'Orders.', enableExemplars: true }).inc(traced);
    new client.Histogram({ name: 'order_seconds', help: 'Times.', enableExemplars: true }).observe(traced);
    new client.Summary({ name: 'order_bytes', help: 'Sizes.' }).observe(1);
    blade.addMetricsSource(() => client.register.metrics());
    export default express();`,
    ['--metrics', metrics.address],
  );
  const text = await waitFor(async () => {
    const scrape = (await http(metrics, '/metrics')).text;
    return scrape.match(/^order_bytes_count/gm)?.length === 3 && scrape;
  });
  assert.deepEqual(text.match(/(?<=^# TYPE )order.*/gm), [
    'orders gauge',
    'orders_total counter',
    'order_seconds histogram',
    'order_bytes summary',
  ]);
  assert.match(text, /^# HELP orders_total Orders\.$/m);
  assert.match(text, /^# TYPE process_cpu_seconds_total counter$/m);
  await pool.waitForLog(/exemplars/);
  const { code, stderr } = await runProgram('promtool', ['check', 'metrics'], { input: text });
  assert.ok([0, 3].includes(code), stderr);
});

fullTest("prom-client's registry is served from every worker", needs('promtool'), async (t) => {
  const metrics = await reserveAddress(t);
  const pool = await startRecipe(
    t,
    `import client from 'prom-client';
    client.collectDefaultMetrics();
    const orders = new client.Counter({ name: 'orders_total', help: 'Orders.', labelNames: ['to'] });
    const times = new client.Histogram({ name: 'order_seconds', help: 'Times.' });
    blade.addMetricsSource(() => client.register.metrics());
    export default express().use((req, res) => (orders.inc({ to: '"\\n}' }), times.observe(1), res.end()));`,
    ['--metrics', metrics.address],
  );
  for (const index of [0, 1, 2, 2]) await pool.request('/', { headers: { cookie: seat(index) } });
  const text = await waitFor(async () => {
    const scrape = (await http(metrics, '/metrics')).text;
    return (
      scrape.includes('orders_total{to="\\"\\n}",worker="2"} 2') &&
      scrape.match(/^order_seconds_count.* [12]$/gm).length === 3 &&
      scrape
    );
  });
  assert.equal(text.match(/^nodejs_heap_size_used_bytes\{worker="\d"\}/gm).length, 3);
  assert.match(text, /^bladefcgi_metrics_sources_failing 0$/m);
  // Status 3 is for advice on prom-client's own names, and 1 for text that cannot be read.
  const { code, stderr } = await runProgram('promtool', ['check', 'metrics'], { input: text });
  assert.ok([0, 3].includes(code), stderr);
});
