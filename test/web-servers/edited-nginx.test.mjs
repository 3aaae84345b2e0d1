// The same additions to the printed site and to one with proxy_pass must give the app the same
// requests.
import assert from 'node:assert/strict';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { needs, startPool, tempDir, waitFor } from '../support/pool.mjs';
import { startBehindProxyPass } from '../support/reference.mjs';
import { startSite, startWebServer } from '../support/web-servers.mjs';

const app = new URL('fixtures/mirror-app.mjs', import.meta.url);
const FRIEND = { authorization: 'Bearer friend' };

/** `withhold` is how that kind of site keeps the visitor's body from the app. */
const additions = (pass, withhold, keepMethod = '') => `
  location /private/ {
    auth_request /auth;
    auth_request_set $auth_seen $upstream_http_x_seen;
    add_header X-Auth-Seen $auth_seen always;
    ${pass}
  }
  location = /auth { internal; ${withhold} ${pass} }
  location /named/ { try_files /nothing @app; }
  location @app { ${pass} }
  location /fallback/ { try_files /nothing /index?was=$uri&$args; }
  location /old/ { rewrite ^/old/(.*)$ /new/$1 last; }
  location /break/ { rewrite ^/break/(.*)$ /broken/$1?added=1 break; ${pass} }
  location /args/ { set $args replaced=1; ${pass} }
  location /gone/ { error_page 410 = /error?code=410; return 410; }
  location /small/ { client_max_body_size 1; error_page 413 = /error?code=413; ${pass} }
  location /same/ { error_page 418 = @app; return 418; }
  location /inner/ { internal; ${pass} }
  location /bodiless/ { ${withhold} ${pass} }
  location = /page { ssi on; ${pass} }
  location /mirrored/ { mirror /copy; ${pass} }
  location = /copy { ${keepMethod} ${pass} }
  location /pinned/ { set $args role=guest&x=1; ${pass} }
`;

function addToSite(site, lines) {
  const [, id] = /^upstream (\w+)/m.exec(site);
  const added = lines(
    `fastcgi_pass ${id};`,
    'fastcgi_pass_request_body off;',
    `set $${id}_site nginx;`,
  );
  return site.replace(/\}\n$/, () => `${added}}\n`);
}

const PLACES = 'plain private named fallback old break args gone small same bodiless'.split(' ');
const TAILS = ['x', 'x?a=1&b=%26', 'x?', 'a%20b/%C3%A9', 'a%2Fb%25', 'a//b/./c/../d/', "[x]:'@;"];
const SENDS = [
  { method: 'GET' },
  { method: 'DELETE' },
  { method: 'POST', body: '' },
  { method: 'POST', body: 'a small body' },
  { method: 'PUT', body: ['in two ', 'pieces'] },
  { method: 'POST', body: 'x'.repeat(300_000) },
];

async function startPair(t, args = []) {
  const copies = ['expected', 'actual'].map((name) => join(tempDir(t), name));
  for (const path of copies) writeFileSync(path, '');
  const reference = await startBehindProxyPass(t, app, {
    env: { COPIES: copies[0] },
    additions: (pass) =>
      additions(
        pass,
        'proxy_pass_request_body off; proxy_set_header Content-Length ""; proxy_set_header Host $http_host;',
      ),
  });
  const edit = (site) => addToSite(site, additions);
  const { server } = await startSite(t, 'nginx', { app, args, edit, env: { COPIES: copies[1] } });

  /** Resolves with the status, which both have given. */
  async function compare(path, { headers, ...options } = {}) {
    const ask = async (front) => {
      const all = { ...options, headers: { ...headers, host: 'example.org:8080' } };
      const { status, text, headers: got } = await front.request(path, all);
      return { path, method: options.method, status, text, auth: got['x-auth-seen'] };
    };
    const [expected, actual] = await Promise.all([ask(reference), ask(server)]);
    assert.deepEqual(actual, expected);
    return actual.status;
  }
  return { compare, copies: () => copies.map((path) => readFileSync(path, 'utf8')) };
}

fullTest('an edited nginx site gives the app what proxy_pass would', needs('nginx'), async (t) => {
  const { compare, copies } = await startPair(t);

  for (const place of PLACES) {
    await t.test(`below /${place}/`, async () => {
      // nginx copies a decoded path into the query here, and proxy_pass then sends a broken line.
      const tails = place === 'fallback' ? TAILS.slice(0, 3) : TAILS;
      for (const tail of tails) {
        for (const send of place === 'small' ? SENDS.slice(0, 4) : SENDS) {
          assert.equal(await compare(`/${place}/${tail}`, { ...send, headers: FRIEND }), 200);
        }
      }
    });
  }

  await t.test('auth_request keeps a stranger out', async () => {
    for (const send of SENDS) assert.equal(await compare('/private/x', send), 401);
  });

  await t.test('X-Accel-Redirect and server-side includes', async () => {
    assert.equal(await compare('/accel'), 200);
    assert.equal(await compare('/page'), 200);
    assert.equal(await compare('/page', { method: 'POST', body: 'pay=1' }), 200);
  });

  await t.test('a visitor cannot respell a query that the site sets', async () => {
    assert.equal(await compare('/pinned/a?role=guest%26x=1'), 200);
  });

  await t.test('a mirror that asks for it gets the method, and the body', async () => {
    await compare('/mirrored/x?q', { method: 'PUT', body: 'for both' });
    const [expected, actual] = await waitFor(() => copies().every(Boolean) && copies());
    assert.equal(actual, expected);
  });
});

fullTest('with --path-source cgi, added locations keep the URL', needs('nginx'), async (t) => {
  const { compare } = await startPair(t, ['--path-source', 'cgi']);
  for (const place of PLACES) {
    assert.equal(await compare(`/${place}/a/b?c=1`, { headers: FRIEND }), 200);
  }
});

test('an auth location that has lost the params lets nobody in', needs('nginx'), async (t) => {
  const lines = (pass) => `
    location /private/ { auth_request /auth; ${pass} }
    location = /auth { internal; fastcgi_param CONTENT_LENGTH ""; ${pass} }`;
  const { pool, server } = await startSite(t, 'nginx', {
    app,
    edit: (site) => addToSite(site, lines),
  });
  assert.equal((await server.request('/private/x')).status, 500);
  await pool.waitForLog(/a location with a fastcgi_param of its own inherits none/);
});

const STOCK_PARAMS = '/etc/nginx/fastcgi_params';

fullTest(
  "a site with the stock params keeps the visitor's URL, and is warned",
  needs('nginx', STOCK_PARAMS),
  async (t) => {
    const pool = await startPool(t, { app });
    chmodSync(pool.socket, 0o666);
    const server = await startWebServer(
      t,
      'nginx',
      ({ address }) => `server {
    listen ${address};
    location /front/ { rewrite ^ /index.js last; }
    location / { include ${STOCK_PARAMS}; fastcgi_pass unix:${pool.socket}; }
  }`,
    );
    assert.equal((await server.request('/a%20b//c?d')).json().url, '/a%20b//c?d');
    assert.doesNotMatch(pool.log(), /auth_request/);
    assert.equal((await server.request('/front/x?y')).json().url, '/front/x?y');
    await pool.waitForLog(/the app sees the visitor's URL.*auth_request/);
  },
);
