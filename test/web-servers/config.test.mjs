import assert from 'node:assert/strict';
import { chmodSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest, narrowed } from '../support/extent.mjs';
import { needs, runCli, tempDir } from '../support/pool.mjs';
import { SERVER_PROGRAMS, generateConfig, startSite } from '../support/web-servers.mjs';

const app = new URL('fixtures/conformance-app.mjs', import.meta.url);

for (const [name, program] of narrowed(Object.entries(SERVER_PROGRAMS), 'nginx')) {
  test(`paths and names stay text for ${name}`, needs(program), async (t) => {
    const odd = `a "b' ;c.(é+`;
    const dir = join(tempDir(t), odd);
    mkdirSync(dir);
    const { server } = await startSite(t, name, {
      app,
      dir,
      args: ['--mount', `/${odd}`],
      configArgs: ['--server-name', 'app.test'],
    });
    const get = (path) => server.request(encodeURI(path), { headers: { host: 'app.test:8080' } });

    const reply = await get(`/${odd}/x`);
    assert.equal(reply.status, 200, server.site + server.log());
    assert.equal(reply.json().env.PATH_INFO, '/x');
    assert.doesNotMatch((await get(`/${odd.replace('.', '-')}/x`)).text, /PATH_INFO/);
  });
}

fullTest('config refuses what it cannot write, and prints nothing', async () => {
  const listen = ['--listen', '/run/app.sock'];
  const accel = ['--sendfile', 'x-accel-redirect', '--sendfile-map'];
  for (const [args, cause] of [
    [['nginx'], /give --listen or --upstream/],
    [['nginx', '--listen', '0'], /a fixed port/],
    [['nginx', '--upstream', '/run/a\nb.sock'], /not a line of text/],
    [['nginx', ...listen, '--server-name', 'a; return 200'], /takes a host name/],
    [['nginx', ...listen, ...accel, '/srv/$host=/files'], /cannot hold the "\$"/],
    [['nginx', ...listen, '--sendfile', 'x-sendfile'], /use --sendfile x-accel-redirect/],
    [['apache', '--listen', '/run/${HOME}.sock'], /cannot hold the "\$"/],
    [['apache', ...listen, '--sendfile', 'x-sendfile'], /give --sendfile-map/],
    [['apache', ...listen, '--public', '/run/http.sock'], /needs a TCP address/],
    [['apache', ...listen, '--fcgid'], /leave --listen and --upstream out/],
    [['lighttpd', '--listen', '/run/a\\'], /cannot hold the "\\\\"/],
    [['haproxy', '--listen', '/run/a,b'], /cannot hold the ","/],
    [['haproxy', ...listen, '--sendfile', 'x-sendfile'], /leave --sendfile out/],
    [['caddy', ...listen, '--mount', '/{env.HOME}'], /cannot hold the "{"/],
    [['iis', ...listen], /unknown command 'iis'/],
  ]) {
    const { code, stdout, stderr } = await runCli(['config', ...args, 'app.js']);
    assert.deepEqual([code, stdout], [2, ''], args.join(' '));
    assert.match(stderr, cause);
  }
});

test("Caddy's site suits the versions that Debian 12 lacks", async () => {
  const site = await generateConfig('caddy', [
    '--listen',
    '/run/a.sock',
    '--mount',
    '/é',
    'app.js',
  ]);
  // A newer Caddy refuses a split that is not ASCII, and a chunked upload that it has not buffered.
  assert.doesNotMatch(site, /^\s*split\b/m);
  const [, id] = /import (\w+)_buffer new/.exec(site);
  assert.match(site, new RegExp(`^\\(${id}_buffer_new\\) \\{\\s+request_buffers \\d{10}`, 'm'));
});

const LISTEN = ['--listen', '/run/app.sock'];
const config = (args) => runCli(['config', ...args, 'app.js']);

fullTest('a site that cannot use --http is printed as without it, with the cause', async () => {
  const cases = [
    [['nginx', ...LISTEN], '0', /no --http has a path or a fixed port/],
    [['nginx', ...LISTEN], '192.0.2.1:80', /the same --site-key/],
    [['caddy', '--upstream', '192.0.2.1:9000'], '8080', /give --http-upstream/],
    [['haproxy', ...LISTEN], '/run/a,b', /cannot hold the ","/],
    [['lighttpd', ...LISTEN, '--role', 'authorizer'], '8080', /--role authorizer/],
  ];
  const check = async ([args, address, cause]) => {
    const [plain, given] = await Promise.all([config(args), config([...args, '--http', address])]);
    assert.deepEqual([given.code, given.stdout], [0, plain.stdout]);
    assert.match(given.stderr, /passes no WebSockets/);
    assert.match(given.stderr, cause);
  };
  await Promise.all(cases.map(check));
});

fullTest('an --http-upstream that cannot work is refused', async () => {
  const cases = [
    [['nginx', ...LISTEN], '0', /a fixed port/],
    [['nginx', ...LISTEN], '192.0.2.1:80', /the same --site-key/],
    [['apache', '--fcgid'], '8080', /--fcgid/],
    [['lighttpd', ...LISTEN, '--role', 'authorizer'], '8080', /--role authorizer/],
  ];
  const check = async ([args, address, cause]) => {
    const { code, stdout, stderr } = await config([...args, '--http-upstream', address]);
    assert.deepEqual([code, stdout], [2, '']);
    assert.match(stderr, cause);
  };
  await Promise.all(cases.map(check));
});

test('a wildcard --http is reached on loopback, and the site says that it is secret', async () => {
  const { stdout, stderr } = await config([
    'nginx',
    ...LISTEN,
    '--http',
    '0.0.0.0:8080',
    '--no-key-file',
  ]);
  assert.equal(stderr, '');
  assert.match(stdout, /_http \{\s+server 127\.0\.0\.1:8080;/);
  assert.match(stdout, /^# .* secret key/m);
});

test('a key file replaces an earlier one, and nothing else', async (t) => {
  const path = join(tempDir(t), 'new/site.key');
  const print = (key) =>
    config(['nginx', ...LISTEN, '--http=8080', '--key-file', path, '--site-key', key.repeat(16)]);
  await print('a');
  chmodSync(path, 0o644);
  assert.equal((await print('b')).code, 0);
  assert.match(readFileSync(path, 'utf8'), /"b{16} /);
  assert.equal(statSync(path).mode & 0o777, 0o600);

  writeFileSync(path, "a certificate's key");
  const { code, stdout, stderr } = await print('c');
  assert.deepEqual([code, stdout, readFileSync(path, 'utf8')], [2, '', "a certificate's key"]);
  assert.match(stderr, /is no site's key file/);
});
