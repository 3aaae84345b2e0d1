import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { needs } from '../support/pool.mjs';
import { startSite } from '../support/web-servers.mjs';

const source = `export default async (env) => {
  if (env.FCGI_ROLE !== 'AUTHORIZER') return [200, {}, env.APP_USER + ':' + await env.blade.body()];
  if (env.PATH_INFO === '/throw') throw new Error('no verdict');
  if (env.PATH_INFO === '/die') process.kill(process.pid, 'SIGKILL');
  if (env.HTTP_AUTHORIZATION === 'Bearer right') return [200, { 'Variable-APP_USER': 'u1' }, ''];
  return [401, { 'www-authenticate': 'Bearer' }, 'no entry'];
};`;

const headers = { authorization: 'Bearer right' };

test('lighttpd asks the app as Authorizer', needs('lighttpd'), async (t) => {
  const edit = (site) => `server.modules += ("mod_rewrite")
    url.rewrite-once = ("^/alias$" => "/throw")
    ${site}`;
  const { server } = await startSite(t, 'lighttpd', {
    source,
    edit,
    args: ['--role', 'authorizer'],
  });

  await t.test('and gives the browser its refusal', async () => {
    const reply = await server.request('/x', { headers: { authorization: 'Bearer wrong' } });
    assert.deepEqual([reply.status, reply.text], [401, 'no entry']);
    assert.equal(reply.headers['www-authenticate'], 'Bearer');
  });

  await t.test('and hands its variables, and the body, to the Responder', async () => {
    assert.equal((await server.request('/x', { headers })).text, 'u1:');
    const reply = await server.request('/x', { headers, body: 'posted' });
    assert.equal(reply.text, 'u1:posted');
    assert.doesNotMatch(String(reply.rawHeaders), /variable/i);
  });

  await t.test('and lets nobody in when the app throws or dies', async () => {
    for (const path of ['/throw', '/alias', '/die']) {
      assert.ok((await server.request(path, { headers })).status >= 500, path);
    }
  });
});

fullTest('lighttpd lets nobody past a pool that lacks the role', needs('lighttpd'), async (t) => {
  const { server } = await startSite(t, 'lighttpd', {
    source,
    configArgs: ['--role', 'authorizer'],
  });
  const reply = await server.request('/x', { headers });
  assert.ok(reply.status >= 500, `${reply.status} ${reply.text}`);
});
