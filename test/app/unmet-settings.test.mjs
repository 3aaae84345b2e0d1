// What an app asks of its server, and does not get, is said once.
import assert from 'node:assert/strict';
import { createServer, maxHeaderSize } from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { BlockList } from 'node:net';
import { describe, test } from 'node:test';
import { unmetSettings } from '../../dist/app/servers/unmet-settings.js';
import { get, startHttp } from '../http/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { runCli } from '../support/pool.mjs';

const LIMITS = {
  keepAliveTimeout: 620_000,
  readTimeout: 60_000,
  maxParams: 10_000,
  maxParamCount: 100,
  maxConnections: 50,
};
const PROTOCOLS = { http: { http: [{}], listen: [] }, fastcgi: { http: [], listen: [{}] } };

const set = (properties) => Object.assign(createServer(), properties);
const hearing = (event, server = createServer()) => server.on(event, () => {});
const FORWARDED = { isForwardedTo: true };
const FASTIFY = { isFastifys: true };
const both = (pattern) => [pattern, pattern];
const NEITHER = both(undefined);

/** A row has a server, what is said of it over HTTP and over FastCGI, and anything unusual. */
const CASES = {
  'a plain server': [createServer(), NEITHER],
  'a plain https server': [https.createServer(), NEITHER],
  'a plain http2 server': [http2.createServer(), NEITHER, FORWARDED],
  'a secure http2 server': [http2.createSecureServer(), NEITHER, FORWARDED],
  'an http2 server with HTTP/1': [http2.createSecureServer({ allowHTTP1: true }), NEITHER],
  'what is honoured': [
    hearing('connection', set({ timeout: 5, maxConnections: 50, maxHeadersCount: 100 })),
    NEITHER,
  ],
  'a requestTimeout that lowers headersTimeout': [createServer({ requestTimeout: 9 }), NEITHER],
  keepAliveTimeout: [
    set({ keepAliveTimeout: 72_000 }),
    [/keepAliveTimeout \(72000 ms\).*--keep-alive-timeout \(620000 ms\)/, /keepAliveTimeout/],
  ],
  "the pool's keepAliveTimeout": [set({ keepAliveTimeout: 620_000 }), [undefined, /keepAlive/]],
  "Fastify's defaults": [
    hearing('clientError', set({ keepAliveTimeout: 72_000, requestTimeout: 0 })),
    NEITHER,
    FASTIFY,
  ],
  'keepAliveTimeout under Fastify': [set({ keepAliveTimeout: 9 }), both(/keepAlive/), FASTIFY],
  'a second clientError listener under Fastify': [
    hearing('clientError', hearing('clientError')),
    [undefined, /clientError listener/],
    FASTIFY,
  ],
  'a short headersTimeout': [set({ headersTimeout: 9 }), [undefined, /headersTimeout/]],
  'a long headersTimeout': [
    set({ headersTimeout: 60_001 }),
    [/headersTimeout \(60001 ms\).*--read-timeout \(60000 ms\)/, /headersTimeout/],
  ],
  'no headersTimeout': [set({ headersTimeout: 0 }), [/\(no limit\)/, /headersTimeout/]],
  'a long headersTimeout with no --read-timeout': [
    set({ headersTimeout: 60_001 }),
    [undefined, /headersTimeout/],
    { readTimeout: 0 },
  ],
  'maxHeaderSize at the limit': [createServer({ maxHeaderSize: 10_000 }), NEITHER],
  maxHeaderSize: [createServer({ maxHeaderSize: 10_001 }), both(/10001 bytes.*--max-params/)],
  '--max-http-header-size': [
    createServer(),
    both(/maxHeaderSize.*--max-params/),
    { nodeFlags: [`--max-http-header-size=${maxHeaderSize}`] },
  ],
  maxHeadersCount: [set({ maxHeadersCount: 101 }), both(/maxHeadersCount.*--max-param-count/)],
  maxConnections: [set({ maxConnections: 51 }), both(/maxConnections.*--max-connections/)],
  insecureHTTPParser: [createServer({ insecureHTTPParser: true }), both(/strictly/)],
  httpValidation: [set({ httpValidation: 'relaxed' }), both(/strictly/)],
  '--insecure-http-parser': [
    createServer(),
    both(/strictly/),
    { nodeFlags: ['--insecure-http-parser'] },
  ],
  'a server that overrules that flag': [
    createServer({ insecureHTTPParser: false }),
    NEITHER,
    { nodeFlags: ['--insecure-http-parser'] },
  ],
  blockList: [set({ blockList: new BlockList() }), both(/blockList/)],
  noDelay: [createServer({ noDelay: false }), [/noDelay/, undefined]],
  maxRequestsPerSocket: [set({ maxRequestsPerSocket: 1 }), [undefined, /maxRequestsPerSocket/]],
  requireHostHeader: [createServer({ requireHostHeader: false }), [undefined, /requireHost/]],
  joinDuplicateHeaders: [createServer({ joinDuplicateHeaders: true }), [undefined, /joinDup/]],
  'maxConnections of an http2 server': [
    Object.assign(http2.createServer(), { maxConnections: 1 }),
    both(/HTTP\/2.*maxConnections/),
    FORWARDED,
  ],
  'connection on an http2 server': [
    hearing('connection', http2.createServer()),
    NEITHER,
    FORWARDED,
  ],
  'connection on a secure http2 server': [
    hearing('connection', http2.createSecureServer()),
    both(/HTTP\/2.*connection listener/),
    FORWARDED,
  ],
};
for (const event of ['checkContinue', 'checkExpectation', 'clientError', 'connect']) {
  CASES[event] = [hearing(event), [undefined, new RegExp(`${event} listener`)]];
}
for (const event of ['keylog', 'newSession', 'OCSPRequest', 'resumeSession']) {
  CASES[event] = [hearing(event, https.createServer()), both(new RegExp(`TLS.*${event}`))];
}

describe('unmetSettings', () => {
  for (const [name, [server, patterns, unusual]] of Object.entries(CASES)) {
    test(name, () => {
      for (const [i, [protocol, sockets]] of Object.entries(PROTOCOLS).entries()) {
        const pool = { ...LIMITS, ...sockets, ...unusual };
        const said = unmetSettings(server, pool, { nodeFlags: [], ...unusual });
        assert.equal(said.length, patterns[i] ? 1 : 0, `over ${protocol}: ${said}`);
        if (patterns[i]) assert.match(said[0], patterns[i]);
      }
    });
  }
});

const DEMANDING = `import { createServer } from 'node:https';
  import { BlockList } from 'node:net';
  const options = {
    keepAliveTimeout: 65_000, headersTimeout: 66_000, maxHeaderSize: 2 ** 21, noDelay: false,
    requireHostHeader: false, joinDuplicateHeaders: true,
  };
  const server = createServer(options, (req, res) => res.end()).listen(3000);
  Object.assign(server, { maxRequestsPerSocket: 9, maxHeadersCount: 0, maxConnections: 1e6 });
  server.blockList = new BlockList();
  for (const event of ['checkContinue', 'checkExpectation', 'clientError', 'connect', 'keylog']) {
    server.on(event, () => {});
  }`;

const WARNINGS = [
  /maxHeaderSize \(2097152 bytes\) is cut short/,
  /maxHeadersCount \(no limit\) is cut short/,
  /maxConnections \(1000000\) is cut short/,
  /headersTimeout \(66000 ms\) is cut short/,
  /insecureHTTPParser/,
  /blockList/,
  /keylog listener/,
  /keepAliveTimeout \(65000 ms\) is not used/,
  /noDelay/,
  new RegExp(
    'over FastCGI .* keepAliveTimeout, headersTimeout, maxRequestsPerSocket, requireHostHeader, ' +
      'joinDuplicateHeaders, checkContinue listener, checkExpectation listener, ' +
      'clientError listener, connect listener would',
  ),
];

function assertEachSaidOnce(text) {
  const lines = text.split('\n').filter((line) => line.includes("the server's"));
  assert.equal(lines.length, WARNINGS.length, text);
  for (const [i, pattern] of WARNINGS.entries()) assert.match(lines[i], pattern);
}

describe('a pool', { concurrency: true }, () => {
  fullTest('of three says each once, and again after a reload, as check does', async (t) => {
    const env = { NODE_OPTIONS: '--insecure-http-parser' };
    const pool = await startHttp(t, ['--workers=3'], { source: DEMANDING, env });
    await (await pool.open(t)).ask(get('/'));
    const from = pool.log().length;
    assertEachSaidOnce(pool.log());
    pool.signal('HUP');
    await pool.waitForLog(/\breloaded\b/);
    await pool.request('/');
    await pool.stop();
    assertEachSaidOnce(pool.log().slice(from));

    const { code, stdout, stderr } = await runCli(['check', ...pool.args], { cwd: pool.dir, env });
    assert.equal(code, 0, stderr);
    assertEachSaidOnce(stdout + stderr);
  });

  fullTest('names a setting that is made between the start and the first request', async (t) => {
    const source = `import { createServer } from 'node:http';
      const server = createServer((req, res) => res.end()).listen(3000);
      process.on('SIGURG', () => console.log('set to', (server.keepAliveTimeout = 9)));`;
    const pool = await startHttp(t, [], { source });
    process.kill(pool.workers()[0].pid, 'SIGURG');
    await pool.waitForLog(/set to 9/);
    await pool.request('/');
    await pool.waitForLog(/keepAliveTimeout \(9 ms\) is not used/);
  });
});
