import assert from 'node:assert/strict';
import { once } from 'node:events';
import { cpSync, existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { Client } from '../../dist/client/index.js';
import { fullTest, narrowed } from '../support/extent.mjs';
import { needs, tempDir } from '../support/pool.mjs';
import { listeningPorts, runProgram, startProcess } from '../support/processes.mjs';
import { fastcgi } from '../support/requests.mjs';
import { apacheModule, startWebServer } from '../support/web-servers.mjs';
import { copyPackage } from '../web-servers/fronts.mjs';

const SCRIPT = fileURLToPath(new URL('fixtures/cgi-script.mjs', import.meta.url));
const LEFT = /pipeline: ERR_STREAM_PREMATURE_CLOSE, aborted: true/;

async function startScript(t, makeEnv = (socket) => ({ FCGI_SOCKET_PATH: socket }), launcher) {
  const socket = join(tempDir(t), 'script.sock');
  const [program, ...args] = [...(launcher?.(socket) ?? []), process.execPath, SCRIPT];
  const script = startProcess(t, program, args, { env: makeEnv(socket) });
  await script.waitUntil(() => new Client(socket).getValues());
  return { ...script, socket, request: (uri, options) => fastcgi(socket, uri, options) };
}

test('the accept loop', async (t) => {
  const script = await startScript(t);

  await t.test('serves requests in one process, with their variables as sent', async () => {
    const params = { SCRIPT_NAME: '/run.cgi', PATH_INFO: '/rest' };
    const first = await script.request('/run.cgi/rest?warn', {
      body: 'é',
      params,
      headers: { proxy: 'x' },
    });
    assert.deepEqual(first.json(), {
      fast: true,
      count: 1,
      body: 'é',
      script: '/run.cgi',
      path: '/rest',
    });
    assert.deepEqual(
      [first.headers['content-length'], first.stderr],
      [String(first.body.length), 'a warning'],
    );
    const others = await Promise.all([1, 2, 3].map(() => script.request('/')));
    assert.deepEqual(others.map((reply) => reply.json().count).sort(), [2, 3, 4]);
  });

  await t.test('reads the CGI response that the script writes', async () => {
    const large = 'x'.repeat(2_000_000);
    const cases = [
      ['Status: 404 Not Found\nX-A: 1\n\nnone\n\n', 404, 'none\n\n'],
      ['Location: /there\r\n\r\n', 302, ''],
      [`X-A: 1\r\n\r\n${large}`, 200, large],
    ];
    for (const [body, status, text] of cases) {
      const reply = await script.request('/?raw', { body });
      assert.ok(reply.status === status && reply.text === text, body.slice(0, 30));
    }
  });

  await t.test('answers 500 for output that is no CGI response, and says why', async () => {
    assert.equal((await script.request('/?silent')).status, 500);
    for (const body of ['hello\n\n', 'Status: fine\n\n', 'x'.repeat(100_000)]) {
      assert.equal((await script.request('/?raw', { body })).status, 500);
    }
    await script.waitForLog(/wrote \\?"hello\\?" among its headers/);
  });

  await t.test('closes the output when the client leaves, and goes on', async () => {
    const leave = async (uri, options) =>
      (await new Client(script.socket).request(uri, options)).body.destroy();
    for (const method of ['GET', 'HEAD']) {
      const from = script.log().length;
      await leave('/?endless', { method });
      await script.waitForLog(LEFT, { from });
    }
    await leave('/?drain');
    assert.equal((await script.request('/')).status, 200);
  });

  await t.test('flushes, and finishes the request in hand on TERM', async () => {
    const body = new PassThrough();
    const reply = await new Client(script.socket).request('/?flush', { body });
    script.signal('TERM');
    body.end('late');
    assert.equal((await json(reply.body)).body, 'late');
    assert.deepEqual(await script.exited, { code: 0, signal: null });
    assert.equal(existsSync(script.socket), false);
  });
});

for (const action of narrowed(['last', 'break', 'finish'], 'break')) {
  test(`the reply is whole when the script ends by ${action}`, async (t) => {
    const script = await startScript(t);
    const body = 'x'.repeat(1_000_000);
    assert.ok((await script.request(`/?${action}`, { body })).json().body === body);
    assert.deepEqual(await script.exited, { code: 0, signal: null });
  });
}

test('the socket is set by options, else by the FCGI_* variables', async (t) => {
  const modeOf = ({ socket }) => statSync(socket).mode & 0o777;
  const byVariables = await startScript(t, (socket) => ({
    FCGI_SOCKET_PATH: socket,
    FCGI_SOCKET_PERM: '0o604',
  }));
  const byOptions = await startScript(t, (socket) => ({
    ACCEPT_OPTIONS: JSON.stringify({ socket, mode: 0o600, backlog: 5 }),
    FCGI_SOCKET_PATH: `${socket}.unused`,
    FCGI_SOCKET_PERM: '0604',
  }));
  assert.deepEqual([modeOf(byVariables), modeOf(byOptions)], [0o604, 0o600]);

  const env = { FCGI_SOCKET_PATH: `${byOptions.socket}.new`, FCGI_LISTEN_QUEUE: 'many' };
  assert.match(
    (await runProgram(process.execPath, [SCRIPT], { env })).stderr,
    /FCGI_LISTEN_QUEUE must be/,
  );
});

test('the loop starts on fd 0 under spawn-fcgi', needs('spawn-fcgi'), async (t) => {
  const script = await startScript(
    t,
    () => ({}),
    (socket) => ['spawn-fcgi', '-n', '-s', socket, '--'],
  );
  await script.request('/');
  assert.equal((await script.request('/')).json().count, 2);
  assert.deepEqual(await script.stop(), { code: 0, signal: null });
});

test('the same script runs once as plain CGI', async (t) => {
  const env = {
    GATEWAY_INTERFACE: 'CGI/1.1',
    REQUEST_METHOD: 'POST',
    CONTENT_LENGTH: '3',
    HTTP_PROXY: 'http://example.org',
    ACCEPT_OPTIONS: JSON.stringify({ socket: join(tempDir(t), 'unused.sock') }),
  };
  const { code, stdout } = await runProgram(process.execPath, [SCRIPT], { env, input: 'abcdef' });
  assert.deepEqual(
    [code, stdout],
    [0, 'Content-Type: application/json\r\n\r\n{"fast":false,"count":1,"body":"abc"}'],
  );
});

test('a plain CGI script learns that its client has left', async (t) => {
  const env = { GATEWAY_INTERFACE: 'CGI/1.1', QUERY_STRING: 'endless' };
  const script = startProcess(t, process.execPath, [SCRIPT], { env });
  await once(script.child.stdout, 'data');
  script.child.stdout.destroy();
  assert.deepEqual(await script.exited, { code: 0, signal: null });
  assert.match(script.stderr(), LEFT);
});

fullTest(
  'the loop starts on fd 0 under mod_fcgid',
  needs('apache2', apacheModule('fcgid')),
  async (t) => {
    const dir = tempDir(t);
    const script = join(dir, 'test/adapters/fixtures/cgi-script.mjs');
    copyPackage(dir);
    cpSync(SCRIPT, script);
    const server = await startWebServer(
      t,
      'apache',
      ({ address }) => `# a2enmod fcgid alias
      Listen ${address}
      Alias /run ${script}
      FcgidMaxProcessesPerClass 1
      <Location /run>
        Require all granted
        Options +ExecCGI
        SetHandler fcgid-script
        FcgidWrapper "${process.execPath} ${script}"
      </Location>`,
    );
    await server.request('/run');
    const reply = await server.request('/run/rest', { body: 'é' });
    assert.deepEqual(reply.json(), {
      fast: true,
      count: 2,
      body: 'é',
      script: '/run',
      path: '/rest',
    });
  },
);

test('FCGI_WEB_SERVER_ADDRS keeps other TCP peers out', async (t) => {
  const request = async (allowed) => {
    const env = { FCGI_SOCKET_PATH: '127.0.0.1:0', FCGI_WEB_SERVER_ADDRS: allowed };
    const script = startProcess(t, process.execPath, [SCRIPT], { env });
    return fastcgi(String(await script.waitUntil(() => listeningPorts(script.pid)[0])));
  };
  assert.equal((await request('192.0.2.1, 127.0.0.1')).status, 200);
  assert.equal((await request('127.0.0.0/8')).status, 200);
  await assert.rejects(request('192.0.2.1'));
});

for (const ending of narrowed(['break', 'terminate'], 'terminate')) {
  test(`a thread that has served can end by ${ending}, and its process exits cleanly`, async (t) => {
    const socket = join(tempDir(t), 'thread.sock');
    const program = fileURLToPath(new URL('fixtures/cgi-thread.cjs', import.meta.url));
    const script = startProcess(t, process.execPath, [program, ending], {
      env: { FCGI_SOCKET_PATH: socket },
    });
    await script.waitUntil(() => new Client(socket).getValues());
    assert.equal((await fastcgi(socket)).text, 'from a thread');
    assert.deepEqual(await script.exited, { code: 0, signal: null });
  });
}
