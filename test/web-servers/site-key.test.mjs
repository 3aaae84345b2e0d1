// The site's key goes to the pool's --http, and nowhere else.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { chmodSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { defer, startPool } from '../support/pool.mjs';
import { HANDSHAKE, OPEN_SOCKETS, app, ask, startFront, withEachServer } from './both-ways.mjs';
import { addAfter } from './deploy-scenario.mjs';

const KEY = 'A-key_for-these-tests';
const holdsKey = (value) => JSON.stringify(value).toLowerCase().includes(KEY.toLowerCase());

// Each sends /other/ to another backend, in the way that comes nearest to the site's key.
const WITH_OTHER = {
  nginx: (site, other) =>
    addAfter(site, /location \/ \{/, `location /other/ { proxy_pass http://${other}; }`),
  apache: (site, other) =>
    addAfter(site, /ServerName.*/, `ProxyPass /other/ http://${other}/\nErrorDocument 503 /other/`),
  lighttpd(site, other) {
    const [host, port] = other.split(':');
    return `${site}$HTTP["url"] =^ "/other/" {
      fastcgi.server = ()
      proxy.server = ("" => (("host" => "${host}", "port" => ${port})))
    }\n`;
  },
  haproxy: (site, other) =>
    `${addAfter(site, /timeout client.*/, 'use_backend other if { path_beg /other/ }')}
    backend other\nmode http\nserver other ${other}\n`,
  caddy: (site, other) => addAfter(site, /^ +bind .*/m, `reverse_proxy /other/* ${other}`),
};

/** This backend tells what it was sent, as the app does. */
async function startOther(t) {
  const server = createServer(({ rawHeaders }, res) => {
    res.writeHead(200, { 'x-seen': btoa(JSON.stringify({ other: rawHeaders })) }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  defer(t, () => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

async function assertOtherLacksKey(server, path) {
  const { other } = await ask(server, path, HANDSHAKE);
  assert.ok(other, server.log());
  assert.ok(!holdsKey(other), String(other));
}

test("the site's key stays secret", { concurrency: true }, async (t) => {
  const args = (dir) => [
    ...['--http', join(dir, 'http.sock'), ...OPEN_SOCKETS],
    ...['--site-key', KEY, '--access-log', '-', '--log-format', 'json'],
  ];
  const [pool, other] = await Promise.all([startPool(t, { app, args }), startOther(t)]);
  let apache;
  await withEachServer(t, async (own, name) => {
    const edit = (site) => WITH_OTHER[name](site, other);
    // A newer Caddy logs the headers when a client leaves a stream, and any does when it debugs.
    const server = await startFront(t, name, pool.args, edit, { caddyOption: 'debug' });
    if (name === 'apache') apache = server;

    await own.test('from another backend', () => assertOtherLacksKey(server, '/other/x'));

    await own.test('from the app', async () => {
      const { status, all } = await ask(server, '/x?all', HANDSHAKE);
      assert.deepEqual([status, all.length, holdsKey(all)], [101, 3, false], JSON.stringify(all));
    });

    await own.test('from the logs', async () => {
      const headers = { connection: 'upgrade', upgrade: 'x' };
      assert.equal((await ask(server, '/endless', headers)).status, 200);
      if (name === 'caddy') await server.waitForLog(/"uri":"\/endless"/);
      assert.ok(!holdsKey(server.log() + pool.log()), server.log() + pool.log());
    });

    if (name !== 'nginx' && name !== 'apache') return;
    await own.test('from copies of the site, such as certbot makes', () => {
      assert.ok(!holdsKey(server.site));
      const [, file] = /include "(.*)"/i.exec(server.site);
      assert.ok(holdsKey(readFileSync(file, 'utf8')));
      assert.equal(statSync(file).mode & 0o777, 0o600);
    });
  });

  if (!apache) return;
  await t.test("from Apache's error document, when the pool cannot be reached", async () => {
    chmodSync(join(pool.dir, 'http.sock'), 0);
    await assertOtherLacksKey(apache, '/x');
  });
});
