import assert from 'node:assert/strict';
import { test } from 'node:test';
import { get, head, startHttp } from '../http/support.mjs';
import { isFullRun } from '../support/extent.mjs';
import { openWire, request } from '../support/wire.mjs';

/** A list of names is compiled at its hundredth use. */
const USES = 102;

const source = `
  export default ({ headers, rawHeaders, fastcgi: { blade, REMOTE_PORT, ...env } }, res) =>
    res.end(JSON.stringify([headers, rawHeaders, env].map(Object.entries)));`;

const PARAMS = [
  { HTTP_ACCEPT: 'a', HTTP_X_LONG: 'b'.repeat(200), HTTP_CONSTRUCTOR: 'c', HTTP_1: 'd' },
  { CONTENT_TYPE: 'a/b', CONTENT_LENGTH: '0', HTTP_CONTENT_LENGTH: '0' },
  { CONTENT_TYPE: 'a/b', 'HTTP_CONTENT-TYPE': 'c/d' },
  { HTTP_X_A: '1', 'HTTP_X-A': '2' },
  { HTTP_SET_COOKIE: 'a=1' },
  { HTTP_PROXY: 'a', HTTP_X_FORWARDED_HOST: 'outer', REMOTE_ADDR: '127.0.0.1' },
  { BLADEFCGI_FORWARDED: '1', HTTP_X_REAL_IP: 'forged' },
  { BLADEFCGI_FORWARDED: '1', HTTP_FORWARDED: 'for=forged' },
  { HTTP_UPGRADE: 'other', BLADEFCGI_SITE: 'nginx-subrequest' },
];

const REQUESTS = [
  get('/', 'Accept: a', 'X_Under: b', 'constructor: c', '1: d'),
  get('/', 'Cookie: a=1', 'cookie: b=2'),
  get('/', 'Set-Cookie: a=1'),
  get('/', '__proto__: a'),
  get('/', 'X-Forwarded-Host: outer'),
  head('GET http://other/'),
];

async function assertAlwaysAlike(ask) {
  const first = await ask();
  for (let use = 1; use < USES; use++) assert.deepEqual(await ask(), first);
}

test('a frequent list of headers gives what a rare one does', async (t) => {
  const pool = await startHttp(t, ['--trust-proxy', '127.0.0.1'], { source });
  const wire = await openWire(t, pool.socket);
  for (const params of isFullRun ? PARAMS : PARAMS.slice(0, 2)) {
    await assertAlwaysAlike(async () => {
      await wire.send(request('/', { params: { HTTP_HOST: 'a', SCRIPT_NAME: '/', ...params } }));
      return (await wire.reply()).json();
    });
  }
  const client = await pool.open(t);
  for (const text of isFullRun ? REQUESTS : REQUESTS.slice(0, 2)) {
    await assertAlwaysAlike(async () => (await client.ask(text)).json());
  }
});
