// How each server uses its connections to the pool, and what it tells of its own.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { json, text } from 'node:stream/consumers';
import { test } from 'node:test';
import { Client } from '../../dist/client/index.js';
import { fullTest } from '../support/extent.mjs';
import { needs, tempDir, waitFor } from '../support/pool.mjs';
import { descriptorsOf, runProgram } from '../support/processes.mjs';
import { SERVER_PROGRAMS, startSite } from '../support/web-servers.mjs';

const app = new URL('fixtures/conformance-app.mjs', import.meta.url);

/** Gives a function that counts the connections that the one worker has gained since now. */
function watchConnections(pool) {
  const [{ pid }] = pool.workers();
  const count = () => descriptorsOf(pid).filter((target) => target.startsWith('socket:')).length;
  const before = count();
  return () => count() - before;
}

const KEEPS_CONNECTIONS = { apache: true, haproxy: true, lighttpd: false, caddy: false };

for (const [name, keeps] of Object.entries(KEEPS_CONNECTIONS)) {
  const title = `${name} ${keeps ? 'keeps its connections' : 'leaves no connection open'}`;
  fullTest(title, needs(SERVER_PROGRAMS[name]), async (t) => {
    const { pool, server } = await startSite(t, name, { app });
    const connections = watchConnections(pool);
    for (let i = 0; i < 30; i++) assert.equal((await server.request('/')).status, 200);
    if (keeps) assert.ok(connections() > 0 && connections() < 15, `${connections()} are open`);
    else await waitFor(() => connections() === 0);
  });
}

// Each of HAProxy's threads has connections of its own.
const oneThread = (config) => `global\n  nbthread 1\n${config}`;

test(
  'HAProxy with --multiplex shares a connection between requests',
  needs('haproxy'),
  async (t) => {
    const { pool, server } = await startSite(t, 'haproxy', {
      app,
      edit: oneThread,
      configArgs: ['--multiplex'],
    });
    const connections = watchConnections(pool);
    const flag = join(pool.dir, 'flag');
    const streams = [];
    for (let i = 0; i < 8; i++) streams.push(await server.open(`/stream?flag=${flag}`));
    assert.equal(connections(), 1);

    streams.pop().destroy();
    writeFileSync(flag, '');
    assert.deepEqual(await Promise.all(streams.map(text)), Array(7).fill('first\nsecond\n'));
  },
);

fullTest('overload reaches the browser as 503 through Apache', needs('apache2'), async (t) => {
  const { pool, server } = await startSite(t, 'apache', { app, args: ['--max-connections', 1] });
  const holder = await new Client(pool.socket).request(`/endless?flag=${pool.dir}/flag`);
  const { status } = await server.request('/').finally(() => holder.body.destroy());
  assert.equal(status, 503);
  await pool.waitForLog(/answered 503/);
});

fullTest('HAProxy learns from GET_VALUES that it may multiplex', needs('haproxy'), async (t) => {
  const edit = (config) => oneThread(config).replace('option keep-conn', '$&\n option get-values');
  const { pool, server } = await startSite(t, 'haproxy', { app, edit });
  const connections = watchConnections(pool);
  const flag = join(pool.dir, 'flag');
  await server.request('/');
  const streams = [];
  for (let i = 0; i < 4; i++) streams.push(await server.open(`/stream?flag=${flag}`));
  assert.equal(connections(), 1);
  writeFileSync(flag, '');
  assert.deepEqual(await Promise.all(streams.map(text)), Array(4).fill('first\nsecond\n'));
});

const WITH_TLS = {
  nginx: (config, pem) =>
    config.replace(
      /listen (.*);/,
      `listen $1 ssl; ssl_certificate ${pem}; ssl_certificate_key ${pem};`,
    ),
  haproxy: (config, pem) => config.replace(/bind .*/, `$& ssl crt ${pem}`),
};

for (const [name, addTls] of Object.entries(WITH_TLS)) {
  fullTest(
    `the scheme is https once ${name} has a certificate`,
    needs(name, 'openssl'),
    async (t) => {
      const pem = join(tempDir(t), 'site.pem');
      const request =
        'req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=app.test';
      await runProgram('openssl', [...request.split(' '), '-keyout', pem, '-out', pem]);
      const { server } = await startSite(t, name, { app, edit: (config) => addTls(config, pem) });
      const { host, port } = server;
      const options = { host, port, servername: 'app.test', ca: readFileSync(pem), agent: false };
      const response = await new Promise((resolve, reject) =>
        get(options, resolve).on('error', reject),
      );
      assert.equal((await json(response)).scheme, 'https');
    },
  );
}
