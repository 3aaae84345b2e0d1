import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { formatAddress, parseAddress } from '../../dist/common/address.js';
import { UsageError } from '../../dist/common/errors.js';
import { cgroupCpuLimit } from '../../dist/config/cgroup.js';
import { keepFixedSettings, readSettings } from '../../dist/config/settings.js';
import { tableSource } from '../../dist/config/sources.js';
import { PAGE, renderPage } from '../../scripts/options-doc.mjs';
import { defer, tempDir } from '../support/cleanup.mjs';
import { mockCgroup } from '../support/mock-cgroup.mjs';

const read = (options) =>
  readSettings(
    tableSource({ app: 'app.js', ...options }, (key) => key, '', '/srv'),
    '/srv',
  );

function assertRefused(action, pattern) {
  assert.throws(action, (error) => {
    assert.match(error.message, pattern);
    return error instanceof UsageError;
  });
}

function configFile(t, content) {
  const path = join(tempDir(t), 'pool.toml');
  writeFileSync(path, content);
  return path;
}

function setEnvironment(t, variables) {
  Object.assign(process.env, variables);
  defer(t, () => Object.keys(variables).forEach((name) => delete process.env[name]));
}

test('addresses', () => {
  const forms = {
    9000: '127.0.0.1:9000',
    ':0': '127.0.0.1:0',
    'pool.internal:9000': 'pool.internal:9000',
    '[::1]:9000': '[::1]:9000',
    'fd:3': 'fd:3',
    'app.sock': 'app.sock',
    './9000': './9000',
    '/run/a:1': '/run/a:1',
    'unix:/run/app.sock': '/run/app.sock',
  };
  for (const [text, canonical] of Object.entries(forms)) {
    assert.equal(formatAddress(parseAddress(text)), canonical);
  }
  assert.deepEqual(parseAddress('[::1]:80'), { kind: 'tcp', host: '::1', port: 80 });
  for (const text of ['', '::1:80', 'host:', 'fd:x', 'http://a:1', '127.0.0.1', 'localhost']) {
    assertRefused(() => parseAddress(text), /is not an address/);
  }
  assertRefused(() => parseAddress('65536'), /past 65535/);
});

test('values are read into milliseconds, bytes and absolute paths', () => {
  const cases = [
    ['stopTimeout', '500ms', 500],
    ['stopTimeout', 30, 30_000],
    ['stopTimeout', '1.5m', 90_000],
    ['stopTimeout', '1.1', 1100],
    ['maxAge', '2h', 7_200_000],
    ['maxBody', '64k', 65_536],
    ['maxBody', '1.5 GiB', 1.5 * 2 ** 30],
    ['maxMemory', '512MB', 2 ** 29],
    ['maxMemory', 536870912, 2 ** 29],
    ['socketMode', '600', 0o600],
    ['socketMode', 0o666, 0o666],
    ['mount', '/app/', '/app'],
    ['mount', '/', ''],
    ['pidFile', 'run/a.pid', '/srv/run/a.pid'],
    ['accessLog', '-', '/dev/stdout'],
    ['allowFrom', '::1', [{ address: '::1', prefix: 128, family: 'ipv6' }]],
    ['allowFrom', ['10.0.0.0/8'], [{ address: '10.0.0.0', prefix: 8, family: 'ipv4' }]],
    ['sendfileMap', 'files=/f/', [{ directory: '/srv/files', uri: '/f/' }]],
  ];
  for (const [key, given, expected] of cases) {
    assert.deepEqual(read({ [key]: given })[key], expected, `${key}: ${given}`);
  }
});

test('a bad value names its option, itself and what is expected', () => {
  const cases = [
    [{ workers: 0 }, /^workers: "0" is not a whole number from 1 to 1024/],
    [{ workers: '1e2' }, /whole number/],
    [{ workers: [1] }, /one value, not a list/],
    [{ stopTimeout: '-1' }, /not a duration/],
    [{ maxAge: '30d' }, /at most 24d/],
    [{ maxBody: '1,5M' }, /not a size/],
    [{ maxBody: '1constructor' }, /not a size/],
    [{ maxMemory: 512 }, /512 means bytes.* did you mean 512M\?/],
    [{ socketMode: '0999' }, /octal/],
    [{ socketMode: 660 }, /660 is decimal; write "0660"/],
    [{ pm: 'dynamc' }, /did you mean "dynamic"/],
    [{ allowFrom: '10.0.0.0/33' }, /network such as/],
    [{ mount: 'app' }, /starts with \//],
    [{ proctitlePrefix: 'a\nb' }, /"a\\nb" is not a line of text/],
    [{ pm: 'dynamic', workers: 2, minWorkers: 3 }, /--min-workers 3 is more than --workers 2/],
    [{ pm: 'dynamic', minWorkers: 0 }, /needs --pm ondemand/],
    [{ sendfile: 'x-accel-redirect' }, /needs a --sendfile-map/],
    [{ warmUp: '2s' }, /needs a --ready-path/],
    [{ warmUp: '1m', readyPath: '/' }, /shorter than --boot-timeout/],
    [{ listen: 'a.sock', control: '/srv/a.sock' }, /\/srv\/a.sock is given for two sockets/],
    [{ app: undefined }, /no app/],
  ];
  for (const [options, pattern] of cases) assertRefused(() => read(options), pattern);
});

test('a flag beats the environment, which beats the file, which beats the default', (t) => {
  const config = configFile(t, 'workers = 2\nconcurrency = 2\nmax-requests = 2\nlisten = "a.sock"');
  setEnvironment(t, { BLADEFCGI_WORKERS: '3', BLADEFCGI_CONCURRENCY: '3' });
  const { workers, concurrency, maxRequests, backlog, listen } = read({ config, workers: 4 });
  assert.deepEqual([workers, concurrency, maxRequests, backlog], [4, 3, 2, 16384]);
  assert.deepEqual(listen, [{ kind: 'unix', path: join(dirname(config), 'a.sock') }]);
});

test('the conventional FCGI_ variables, and lists in the environment', (t) => {
  setEnvironment(t, {
    FCGI_SOCKET_PERM: '0600',
    FCGI_LISTEN_QUEUE: '5',
    BLADEFCGI_BACKLOG: '6',
    FCGI_WEB_SERVER_ADDRS: '10.0.0.1, 10.0.0.2',
    BLADEFCGI_NODE_ARG: '--a=1,2 --b',
  });
  const { socketMode, backlog, allowFrom, nodeArg } = read({});
  assert.deepEqual([socketMode, backlog, nodeArg], [0o600, 6, ['--a=1,2', '--b']]);
  assert.deepEqual(
    allowFrom.map(({ address }) => address),
    ['10.0.0.1', '10.0.0.2'],
  );
  setEnvironment(t, { BLADEFCGI_WATCH: 'maybe' });
  assertRefused(() => read({}), /^BLADEFCGI_WATCH: "maybe" is not true or false/);
});

test('a file reads the same however it was saved', (t) => {
  const text = '# café\nmount = "/bücher"\nlisten = [\n  9000,\n]\n';
  const utf16 = (content) => Buffer.from(content, 'utf16le');
  const saved = [
    text,
    `\ufeff${text}`,
    text.replaceAll('\n', '\r\n'),
    text.replaceAll('\n', '\r'),
    utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
    utf16(`\ufeff${text}`).swap16(),
    utf16(text),
  ];
  for (const content of saved) {
    const { mount, listen } = read({ config: configFile(t, content) });
    assert.deepEqual([mount, listen[0].port], ['/bücher', 9000]);
  }
});

test('a mistake in a file is named with the file and the key', (t) => {
  const cases = [
    ['max_request = 1', /pool\.toml: unknown key "max_request"; did you mean "max-requests"\?/],
    ['maxBody = 1', /did you mean "max-body"/],
    ['[pool]\nworkers = 1', /unknown key "pool"; options belong at the top level/],
    ['workers = "many"', /pool\.toml: workers: "many" is not a whole number/],
    ['\nmax-body = 5M', /pool\.toml:2: .* max-body = 5M; .* need "quotes"/],
    ['workers =\u00a04', /pool\.toml:1: .* non-breaking/],
    ['max-age = 2026-01-01', /max-age: expected a string, a number/],
    ['config = "other.toml"', /cannot name another/],
    [Buffer.from('mount = "/bücher"', 'latin1'), /mount: not valid UTF-8/],
  ];
  for (const [content, pattern] of cases) {
    assertRefused(() => read({ config: configFile(t, content) }), pattern);
  }
  assertRefused(() => read({ config: 'absent.toml' }), /config file \/srv\/absent\.toml/);
});

test('a config file that is a pipe is refused', (t) => {
  const config = join(tempDir(t), 'pool.toml');
  execFileSync('mkfifo', [config]);
  assertRefused(() => read({ config }), /pool\.toml: it is not a regular file/);
});

test('a reload keeps, and names, what needs a restart', () => {
  const reread = read({ listen: 9001, workers: 3 });
  const { settings, ignored } = keepFixedSettings(read({ listen: 9000, workers: 2 }), reread);
  assert.deepEqual([settings.listen[0].port, settings.workers, ignored], [9000, 3, ['--listen']]);
});

test("a cgroup's CPU quota is found in both versions, on any level", (t) => {
  const limitOf = (cgroup, files) => {
    const root = mockCgroup(t, cgroup, files);
    return cgroupCpuLimit(root);
  };
  assert.equal(limitOf('0::/', { 'cpu.max': '150000 100000' }), 1.5);
  assert.equal(limitOf('0::/a/b', { 'a/cpu.max': '2000 1000', 'a/b/cpu.max': 'max 1000' }), 2);
  assert.equal(limitOf('0::/a', { 'a/cpu.max': 'max 100000' }), Infinity);
  const v1 = (quota) => ({ 'cpu/cpu.cfs_quota_us': quota, 'cpu/cpu.cfs_period_us': 100000 });
  assert.equal(limitOf('3:cpuset:/x\n2:cpu,cpuacct:/docker/abc', v1(300000)), 3);
  assert.equal(limitOf('2:cpu,cpuacct:/', v1(-1)), Infinity);
});

test('docs/options.md is what scripts/options-doc.mjs writes', async () => {
  assert.equal(readFileSync(PAGE, 'utf8'), await renderPage());
});
