// What people add to the sites of the other web servers.
import assert from 'node:assert/strict';
import { fullTest } from '../support/extent.mjs';
import { needs, startPool } from '../support/pool.mjs';
import { sharedInFile } from '../support/shared.mjs';
import { startSite } from '../support/web-servers.mjs';
import { addAfter } from './deploy-scenario.mjs';

const app = new URL('fixtures/mirror-app.mjs', import.meta.url);
const sharedPool = sharedInFile((scope) => startPool(scope, { app }));
const FRIEND = { authorization: 'Bearer friend' };

/** Each row is what is sent, and the method, URL and size of body that the app must see. */
async function assertSeen(server, rows) {
  for (const [path, options, ...expected] of rows) {
    const reply = await server.request(path, options);
    assert.ok(reply.text.startsWith('{'), `${path}: ${reply.status}\n${server.log()}`);
    const { method, url, size, announced } = reply.json();
    assert.deepEqual([method, url, size, announced], [...expected, expected[2]], path);
  }
}

const REWRITES = [
  ['/plain/a%20b//c?d=%7e', {}, 'GET', '/plain/a%20b//c?d=%7e', 0],
  ['/old/x?a=1', {}, 'GET', '/new/x?a=1', 0],
  ['/old/a%20b%C3%A9', { body: 'body' }, 'POST', '/new/a%20b%C3%A9', 4],
];

fullTest("Apache's rewrites and error documents", needs('apache2'), async (t) => {
  const lines = `RewriteEngine On
    RewriteRule ^/old/(.*)$ /new/$1 [PT]
    RewriteRule ^/query$ /asked?added=1 [PT,QSA]
    <Location /denied>
      Require all denied
    </Location>
    ErrorDocument 403 /error?code=403`;
  const edit = (site) =>
    site
      .replace('a2enmod', 'a2enmod rewrite')
      .replace('</VirtualHost>', () => `${lines}\n</VirtualHost>`);
  const { server } = await startSite(t, 'apache', { pool: await sharedPool(), edit });
  await assertSeen(server, [
    ...REWRITES,
    ['/query?a=1', {}, 'GET', '/asked?added=1&a=1', 0],
    ['/denied', {}, 'GET', '/error?code=403', 0],
    ['/denied', { body: 'body' }, 'GET', '/error?code=403', 4],
  ]);
});

fullTest("lighttpd's rewrites", needs('lighttpd'), async (t) => {
  const lines =
    'server.modules += ("mod_rewrite")\nurl.rewrite-once = ("^/old/(.*)" => "/new/$1")\n';
  const { server } = await startSite(t, 'lighttpd', {
    pool: await sharedPool(),
    edit: (site) => lines + site,
  });
  await assertSeen(server, REWRITES);
});

fullTest("HAProxy's rewrites", needs('haproxy'), async (t) => {
  const edit = (site) =>
    addAfter(site, /option abortonclose/, 'http-request replace-path ^/old/(.*) /new/\\1');
  await assertSeen(
    (await startSite(t, 'haproxy', { pool: await sharedPool(), edit })).server,
    REWRITES,
  );
});

fullTest("Caddy's rewrites and forward_auth", needs('caddy'), async (t) => {
  const edit = (site) => {
    const [, id, pool] = /^\((\w+)\) \{\s+to (.*)/m.exec(site);
    return addAfter(
      site,
      /^ +bind .*/m,
      `
      uri /old/* replace /old/ /new/
      handle_path /stripped/* {
        reverse_proxy {
          import ${id}
        }
      }
      forward_auth /private/* ${pool} {
        uri /auth
        transport fastcgi
      }
      forward_auth /imported/* {
        uri /auth
        import ${id}
      }`,
    );
  };
  const { server } = await startSite(t, 'caddy', { pool: await sharedPool(), edit });
  await assertSeen(server, [...REWRITES, ['/stripped/a%2Fb?c', {}, 'GET', '/a%2Fb?c', 0]]);
  for (const path of ['/private/x?y', '/imported/x?y']) {
    for (const body of [undefined, 'body']) {
      const refused = await server.request(path, { body });
      assert.equal(refused.status, 401, server.log());
      assert.match(refused.json().url, /^\/auth\b/);
    }
    await assertSeen(server, [[path, { body: 'body', headers: FRIEND }, 'POST', path, 4]]);
  }
});
