// Each case states its outcome, which node:http must give as well as the pool.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { createScope } from '../support/pool.mjs';
import { openWire, head as paramsOf } from '../support/wire.mjs';
import { OFFER, RAW, SWITCH } from './sockets/scenarios.mjs';
import { filler, stageNode, stagePool } from './sockets/stage.mjs';
import { get, head, post, startHttp } from './support.mjs';

const OPTIONS = { highWaterMark: 4321 };
const OK = [200, 'ok'];
const CLOSED = ['', 'end'];
const CLOSE = 'connection: close';
const ask = (text) => [['send', text], 'reply'];
/** The limit is set on an idle connection, or on a busy machine it would run out too early. */
const limitTime = (name) => [...ask(get('/')), ['set', { headersTimeout: 15, [name]: 15 }]];
const EXPECTING = head('POST /', 'Content-Length: 2', 'Expect: 100-continue');

/** A case is a scenario with `got`, all that the client gets, and `saw`, some of the app's events. */
const CASES = {
  'a value kept on the socket is there for the next request, and bytesRead grows': {
    requests: [0, 1].map(() => ['keep', ['show', 'socket.bytesRead'], ['end', 'ok']]),
    client: [...ask(get('/')), ...ask(get('/'))],
    got: [OK, OK],
    saw: ['app: kept 1', 'app: socket.bytesRead 27', 'app: kept 2', 'app: socket.bytesRead 54'],
  },
  'a client that is banned in `connection` is not served': {
    on: {
      connection: [
        ['show', 'socket.remoteAddress'],
        ['socket', 'destroy'],
      ],
    },
    client: ask(get('/')),
    got: ['no whole reply'],
    saw: ['app: socket.remoteAddress 127.0.0.1'],
    never: 'server: request /',
  },
  'destroy() in the callback of end() closes after the reply': {
    requests: [
      [
        ['ended', 'bye'],
        ['socket', 'destroy'],
      ],
    ],
    client: [...ask(get('/')), 'rest'],
    got: [[200, 'bye'], CLOSED],
  },
  'a `close` listener that is added just after destroy() is called': {
    requests: [[['ended', 'ok'], 'turn', ['socket', 'destroy'], 'watchSocket']],
    client: [...ask(get('/')), 'rest'],
    got: [OK, CLOSED],
    saw: ['socket: close'],
  },
  'req.destroy() closes the socket with no error': {
    requests: [['watchSocket', ['req', 'destroy']]],
    client: [['send', post('/', '01').slice(0, -1)], 'rest'],
    got: [CLOSED],
    saw: ['socket: close'],
  },
  'socket.end() sends a reply of its own, and then FIN': {
    requests: [[['raw', 'end', RAW]]],
    client: [['send', get('/')], 'rest'],
    got: [[RAW, 'end']],
  },
  'socket.end() comes after 500 kB written through res': {
    requests: [
      [
        ['res', 'setHeader', 'Content-Length', 500_000],
        ['write', 500_000],
        ['socket', 'end'],
      ],
    ],
    client: [...ask(get('/')), 'rest'],
    got: [[200, 500_000], CLOSED],
  },
  'socket.end() comes after 500 kB written through the socket': {
    requests: [
      [
        ['raw', 'write', 500_000],
        ['socket', 'end'],
      ],
    ],
    client: [['send', get('/')], 'rest'],
    got: [[500_000, 'end']],
  },
  'a body is whole when read after both the reply and the socket were ended': {
    requests: [[['end', 'ok'], ['socket', 'end'], 'listen']],
    client: [...ask(post('/', '01')), 'rest'],
    got: [OK, CLOSED],
    saw: ['req0: read 2'],
  },
  'a socket that the handler pauses still brings the next request': {
    requests: [0, 1].map(() => [
      ['socket', 'pause'],
      ['end', 'ok'],
    ]),
    client: [...ask(get('/')), ...ask(post('/', '01')), ...ask(get('/'))],
    got: [OK, OK, OK],
  },
  'a time-out that is set when the reply has finished closes the idle connection': {
    requests: [
      [
        ['end', 'ok'],
        ['when', 'res', 'finish'],
        ['socket', 'setTimeout', 10],
      ],
    ],
    client: [...ask(get('/')), 'rest'],
    got: [OK, CLOSED],
  },
  "a time-out that is set on an idle connection is not the next request's": {
    requests: [
      [['ended', 'ok'], 'cue', ['socket', 'setTimeout', 100_000]],
      [
        ['show', 'socket.timeout'],
        ['end', 'ok'],
      ],
    ],
    client: [...ask(get('/')), ['seen', 'app: waits'], 'cue', ...ask(get('/'))],
    got: [OK, OK],
    saw: ['app: socket.timeout 0'],
  },
  'the server does not emit `close` merely because it has no connection': {
    on: { close: [] },
    requests: [[['raw', 'end', RAW]]],
    client: [['send', get('/')], 'rest', 'another', ...ask(get('/'))],
    got: [[RAW, 'end'], OK],
    never: 'server: close',
  },
  'a `checkContinue` listener refuses a body': {
    on: {
      checkContinue: [
        ['res', 'writeHead', 401],
        ['end', 'no'],
      ],
    },
    client: [...ask(EXPECTING), 'rest'],
    got: [[401, 'no', CLOSE], CLOSED],
    never: 'server: request /',
  },
  'a `checkExpectation` listener answers': {
    on: { checkExpectation: [['end', 'met']] },
    client: ask(get('/', 'Expect: more')),
    got: [[200, 'met']],
  },
  'a `clientError` listener answers': {
    on: { clientError: [['raw', 'end', RAW]] },
    client: [['send', get('/', 'A b: c')], 'rest'],
    got: [[RAW, 'end']],
    saw: ['server: clientError HPE_INVALID_HEADER_TOKEN'],
  },
  'a `connect` listener gets the tunnel': {
    on: { connect: [['raw', 'write', 'open '], 'echo'] },
    client: [['send', `${head('CONNECT a:80')}early`], ['bytes', 10], 'leave', 'rest'],
    got: ['open early', CLOSED],
    saw: ['server: connect a:80'],
  },
  'requestTimeout gives 408': {
    requests: [[['end', 'ok']], ['listen']],
    client: [...limitTime('requestTimeout'), ...ask(post('/', '01').slice(0, -1))],
    got: [OK, [408, '', CLOSE]],
  },
  'headersTimeout gives 408': {
    client: [...limitTime('headersTimeout'), ...ask('GET / HT')],
    got: [OK, [408, '', CLOSE]],
  },
  'maxHeaderSize gives 431': {
    settings: { maxHeaderSize: 200 },
    client: [...ask(get('/', `A: ${filler(150)}`)), ...ask(get('/', `A: ${filler(200)}`))],
    got: [OK, [431, '', CLOSE]],
  },
  'maxRequestsPerSocket asks for a close, and then gives 503': {
    settings: { maxRequestsPerSocket: 2 },
    on: { dropRequest: [] },
    client: [...ask(get('/1')), ...ask(get('/2')), ...ask(get('/3'))],
    got: [OK, [...OK, CLOSE], [503, '', CLOSE]],
    saw: ['server: dropRequest /3'],
  },
  'maxConnections drops a connection': {
    settings: { maxConnections: 1 },
    on: { drop: [] },
    client: [...ask(get('/')), 'another', 'rest'],
    got: [OK, CLOSED],
    saw: ['server: drop 127.0.0.1'],
  },
  'joinDuplicateHeaders joins them': {
    settings: { joinDuplicateHeaders: true },
    requests: [
      [
        ['show', 'req.headers.authorization'],
        ['end', 'ok'],
      ],
    ],
    client: ask(get('/', 'Authorization: a', 'Authorization: b')),
    got: [OK],
    saw: ['app: req.headers.authorization a, b'],
  },
  'requireHostHeader can be turned off': {
    settings: { requireHostHeader: false },
    client: [
      ...ask('GET / HTTP/1.1\r\n\r\n'),
      ['set', { requireHostHeader: true }],
      ...ask('GET / HTTP/1.1\r\n\r\n'),
    ],
    got: [OK, [400, '', CLOSE]],
  },
  'highWaterMark is that of the request and the response': {
    requests: [
      [
        ['show', 'req.readableHighWaterMark'],
        ['show', 'res.writableHighWaterMark'],
        ['end', 'ok'],
      ],
    ],
    client: ask(get('/')),
    got: [OK],
    saw: ['app: req.readableHighWaterMark 4321', 'app: res.writableHighWaterMark 4321'],
  },
  'timeout reaches a listener of the server': {
    settings: { timeout: 15 },
    on: { timeout: [['raw', 'end', RAW]] },
    client: ['rest'],
    got: [[RAW, 'end']],
  },
  'a target that is a whole URL is req.url': {
    client: ask('GET http://other.test/p HTTP/1.1\r\nHost: other.test\r\n\r\n'),
    got: [OK],
    saw: ['server: request http://other.test/p'],
  },
  'a header has the encoding of a body that is text': {
    requests: [
      [
        ['res', 'setHeader', 'X-Name', 'café'],
        ['end', 'ok'],
      ],
    ],
    client: ask(get('/')),
    got: [[...OK, 'x-name: caf\xc3\xa9']],
  },
  'an expectation gets "100 Continue"': {
    requests: [['read', ['end', 'ok']]],
    client: [['send', EXPECTING], ['bytes', 25], ...ask('01')],
    got: ['HTTP/1.1 100 Continue\r\n\r\n', OK],
  },
  'a 426 keeps its Upgrade header': {
    requests: [
      [
        ['res', 'writeHead', 426, { Upgrade: 'x' }],
        ['end', 'no'],
      ],
    ],
    client: ask(get('/')),
    got: [[426, 'no', 'upgrade: x']],
  },
};

describe('a node app', () => {
  const scope = createScope();
  let pool, node;
  before(async () => {
    [pool, node] = await Promise.all([stagePool(scope, OPTIONS), stageNode(scope, OPTIONS)]);
    // The pool looks for late requests once a second, until it has heard of a shorter limit.
    await pool.begin({ settings: { headersTimeout: 15 } });
  });
  after(() => scope.close());

  async function check(stage, { got, saw = [], never, ...scenario }) {
    const outcome = await stage.play(scenario);
    assert.deepEqual(outcome.got, got);
    assert.deepEqual(
      saw.filter((event) => !outcome.events.includes(event)),
      [],
      outcome.events.join('\n'),
    );
    if (never) assert.ok(!outcome.events.includes(never), never);
  }

  for (const [name, scenario] of Object.entries(CASES)) {
    test(name, async () => {
      await check(node, scenario);
      await check(pool, scenario);
    });
  }

  // Older versions of node:http lack this setting, so the pool alone is asked.
  test('shouldUpgradeCallback decides, and can read req.socket', async () => {
    const on = { upgrade: [['raw', 'end', SWITCH]] };
    const common = { on, client: ask(get('/', ...OFFER)), saw: ['app: offer from 127.0.0.1'] };
    await check(pool, { ...common, upgrades: null, got: [[...OK, CLOSE]] });
    await check(pool, {
      ...common,
      upgrades: true,
      got: [[101, '', 'connection: upgrade', 'upgrade: x']],
    });
  });

  test('a client that leaves a small POST closes it at once, and the body stays readable', () =>
    check(pool, {
      requests: [['watch', ['note', 'begun'], ['when', 'res', 'close'], 'turn', 'read']],
      client: [
        ['send', post('/', '01')],
        ['seen', 'app: begun'],
        'close',
        ['seen', 'req0: read 2'],
      ],
      got: [],
      saw: ['req0: close', 'res0: close'],
    }));

  test('over FastCGI, a client that is banned in `connection` gets 403', async () => {
    await pool.begin({ on: { connection: [['socket', 'destroy']] } });
    assert.equal((await pool.request('/')).status, 403);
    assert.deepEqual(await pool.settled(), ['server: connection']);
  });

  test('over FastCGI, a fault keeps its status when a `clientError` listener writes', async (t) => {
    const on = { clientError: [['raw', 'end', RAW]] };
    await pool.begin({ settings: { requestTimeout: 15 }, on, requests: [['listen']] });
    const wire = await openWire(t, pool.socket);
    await wire.send(paramsOf('/', { method: 'POST', params: { CONTENT_LENGTH: '2' } }));
    assert.equal((await wire.reply()).status, 408);
    await pool.settled();
  });

  test('over FastCGI, closing the socket during a body does not cut a reply that has ended', async (t) => {
    const steps = ['watch', ['end', 5_000_000], 'tick', ['socket', 'destroySoon']];
    await pool.begin({ requests: [steps] });
    const wire = await openWire(t, pool.socket);
    await wire.send(paramsOf('/', { method: 'POST', params: { CONTENT_LENGTH: '2' } }));
    assert.equal((await wire.reply()).body.length, 5_000_000);
    await pool.settled();
  });

  // This comes last, as it closes the servers.
  test('close() emits `close` once, when the last connection has ended', async () => {
    for (const stage of [node, pool]) {
      const steps = [['server', 'close'], 'turn', ['note', 'still open'], ['raw', 'end', RAW]];
      const client = [['send', get('/')], 'rest'];
      const { events } = await stage.play({ on: { close: [] }, requests: [steps], client });
      assert.deepEqual(events, ['server: request /', 'app: still open', 'server: close']);
    }
    const { events } = await pool.play({ on: { close: [] }, client: ask(get('/')) });
    assert.deepEqual(events, ['server: request /']);
  });
});

/** Each app logs a POST's body once its client has left, and otherwise answers 426. */
const OTHER_APPS = {
  env: `import { once } from 'node:events';
    import { text } from 'node:stream/consumers';
    export default async (env) => {
      if (env.REQUEST_METHOD === 'POST') {
        console.log('begun');
        await once(env.blade.signal, 'abort');
        console.log('left', await text(env.blade.input));
      } else await text(env.blade.input);
      return [426, { Upgrade: 'x' }, 'no'];
    };`,
  fetch: `import { once } from 'node:events';
    export default {
      async fetch(request) {
        if (request.method === 'POST') {
          console.log('begun');
          await once(request.signal, 'abort');
          console.log('left', await request.text());
        } else await request.text();
        return new Response('no', { status: 426, headers: { Upgrade: 'x' } });
      },
    };`,
};

for (const [kind, source] of Object.entries(OTHER_APPS)) {
  test(`an app of the ${kind} interface`, async (t) => {
    const pool = await startHttp(t, [], { source });

    await t.test('hears at once that a small POST was left, and can read its body', async () => {
      const client = await pool.open(t, post('/', '01'));
      await pool.waitForLog(/begun/);
      client.socket.destroy();
      await pool.waitForLog(/left 01/);
    });

    await t.test('sends "100 Continue", and a 426 with its Upgrade header', async () => {
      const client = await pool.open(t, EXPECTING.replace('POST', 'PUT'));
      await client.until(() => client.unread.includes('\r\n\r\n'));
      assert.equal(client.unread, 'HTTP/1.1 100 Continue\r\n\r\n');
      await client.reply();
      const { status, headers } = await client.ask('01');
      assert.deepEqual([status, headers.upgrade], [426, 'x']);
    });
  });
}
