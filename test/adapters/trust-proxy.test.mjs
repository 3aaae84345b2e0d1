import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startPool } from '../support/pool.mjs';

const source = `export default (env) => [200, {}, JSON.stringify({
  address: env.REMOTE_ADDR, scheme: env.blade.urlScheme, host: env.HTTP_HOST, port: env.SERVER_PORT,
  script: env.SCRIPT_NAME, path: env.PATH_INFO, ...(env.QUERY_STRING && { for: env.HTTP_X_FORWARDED_FOR }),
})]`;

const DIRECT = { scheme: 'http', host: 'localhost', port: '80', script: '', path: '/x' };
const ALL = {
  for: '203.0.113.9',
  proto: 'https',
  host: 'example.org',
  port: '8443',
  prefix: '/shop/',
};
const BELIEVED = {
  address: '203.0.113.9',
  scheme: 'https',
  host: 'example.org',
  port: '8443',
  script: '/shop',
};

const CASES = [
  ['a trusted peer', '10.0.0.1', ALL, BELIEVED],
  ['a trusted peer in IPv6 form', '::ffff:10.0.0.1', ALL, BELIEVED],
  ['a trusted IPv6 peer', 'fd00::1', ALL, BELIEVED],
  ['any other peer', '198.51.100.1', ALL, {}],
  ['a peer on a UNIX socket', 'unix:', ALL, {}],
  [
    'entries that the client wrote',
    '10.0.0.1',
    {
      for: '10.0.0.7, 203.0.113.9, 10.0.0.2',
      proto: 'ftp, https, http',
      host: 'forged.example, example.org, inner',
    },
    { address: '203.0.113.9', scheme: 'https', host: 'example.org', port: '443' },
  ],
  ['an address with a port', '10.0.0.1', { for: '[2001:db8::1]:4711' }, { address: '2001:db8::1' }],
  [
    'a host with a port',
    '10.0.0.1',
    { host: 'example.org:81' },
    { host: 'example.org:81', port: '81' },
  ],
  [
    'malformed values',
    '10.0.0.1',
    {
      for: '203.0.113.9, unknown',
      proto: 'javascript',
      host: 'a/b',
      port: '99999',
      prefix: '//example.org',
    },
    {},
  ],
];

test('--trust-proxy', async (t) => {
  const args = ['--trust-proxy', '10.0.0.0/8', '--trust-proxy', 'fd00::/8'];
  const pool = await startPool(t, { source, args });
  for (const [name, peer, forwarded, changes] of CASES) {
    await t.test(name, async () => {
      const pairs = Object.entries(forwarded).map(([key, value]) => [`x-forwarded-${key}`, value]);
      const reply = await pool.request('/x', {
        headers: Object.fromEntries(pairs),
        params: { REMOTE_ADDR: peer },
      });
      assert.deepEqual(reply.json(), { ...DIRECT, address: peer, ...changes });
    });
  }

  await t.test('only a site that asks has the headers replaced', async () => {
    const headers = { 'x-forwarded-for': '192.0.2.1, 203.0.113.9' };
    for (const [params, expected] of [
      [{ REMOTE_ADDR: '198.51.100.1', BLADEFCGI_FORWARDED: '1' }, '198.51.100.1'],
      [{ REMOTE_ADDR: '10.0.0.1', BLADEFCGI_FORWARDED: '1' }, '203.0.113.9'],
      [{ REMOTE_ADDR: '198.51.100.1', BLADEFCGI_SITE: 'nginx' }, headers['x-forwarded-for']],
    ]) {
      assert.equal((await pool.request('/x?for', { headers, params })).json().for, expected);
    }
  });
});
