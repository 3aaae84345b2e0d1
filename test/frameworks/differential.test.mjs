// The same apps and requests under node:http behind proxy_pass, and under the pool behind
// fastcgi_pass. `normalise` holds every difference that is allowed; docs/apps.md lists them.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import fc from 'fast-check';
import { isFullRun, narrowed } from '../support/extent.mjs';
import { needs } from '../support/pool.mjs';
import { startBehindProxyPass } from '../support/reference.mjs';
import { startSite } from '../support/web-servers.mjs';
import { STYLE_NAMES } from './apps/plain.mjs';

const SEED = Number(process.env.DIFFERENTIAL_SEED ?? 1);
const RUNS = Number(process.env.DIFFERENTIAL_RUNS ?? (isFullRun ? 100 : 20));

const segment = fc.constantFrom(
  'a',
  'B.c',
  'a%20b',
  '%C3%A9',
  '%2F',
  '%25',
  'x;y=1',
  "it's",
  '~+@',
);
const query = fc.constantFrom('', '?', '?a=1&a=2', '?q=%26+%3D', '?x=/y?z');
const optionalHeaders = (choices) =>
  fc.record(
    Object.fromEntries(
      Object.entries(choices).map(([name, values]) => [name, fc.constantFrom(...values)]),
    ),
    { requiredKeys: [] },
  );
/** A list of pieces is sent chunked. */
const framed = (text) => fc.constantFrom(text, [text.slice(0, 3), text.slice(3)]);

const plainRequests = fc
  .record({
    path: fc
      .tuple(fc.array(segment, { maxLength: 3 }), query)
      .map(([s, q]) => `/${s.join('/')}${q}`),
    method: fc.constantFrom('GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'),
    body: fc.constantFrom(0, 5, 70_000, 300_000).chain((size) => framed('é'.repeat(size))),
    style: fc.constantFrom(...STYLE_NAMES),
    status: fc.constantFrom(200, 200, 201, 204, 302, 304, 404, 500),
    size: fc.constantFrom(0, 1, 1000, 65_535, 65_537, 400_000),
    headers: optionalHeaders({
      accept: ['*/*', ['text/html', 'text/plain']],
      authorization: ['Bearer abc'],
      'content-type': ['text/plain; charset=utf-8'],
      cookie: ['a=1; b=2'],
      'x-custom': ['caf\xe9', 'a,  b', ['one', 'two']],
    }),
  })
  .map(({ path, method, body, style, status, size, headers }) => ({
    path,
    method,
    body: method.startsWith('P') ? body : undefined,
    headers: { ...headers, 'x-style': style, 'x-status': status, 'x-size': size },
  }));

const frameworkRequests = fc.oneof(
  fc.record({
    path: fc.oneof(
      fc.tuple(segment, query).map(([name, rest]) => `/hello/${name}${rest}`),
      fc.constantFrom('/large', '/digits.txt', '/cookies', '/throw', '/nowhere', '/echo'),
    ),
    method: fc.constantFrom('GET', 'GET', 'HEAD', 'OPTIONS', 'DELETE'),
    headers: optionalHeaders({
      'accept-encoding': ['gzip', 'identity'],
      range: ['bytes=2-5', 'bytes=-4'],
      'if-none-match': ['*', '"other"'],
      origin: ['https://example.org'],
    }),
  }),
  fc.record({
    path: fc.constant('/echo'),
    body: fc
      .constantFrom('{"a":"é"}', '{"a":', 'a=1&b=%20', `"${'x'.repeat(50_000)}"`)
      .chain(framed),
    headers: fc.record({
      'content-type': fc.constantFrom('application/json', 'application/x-www-form-urlencoded'),
    }),
  }),
);

function normalise({ status, headers, body }, other) {
  const kept = { ...headers };
  delete kept.date;
  // A reply that ends in the tick in which it began gets a length, where node:http may chunk it.
  if (other?.headers['transfer-encoding'] && kept['content-length'] === String(body.length)) {
    delete kept['content-length'];
  }
  delete kept['transfer-encoding'];
  // A 204 or 304 carries no length.
  if (status === 204 || status === 304) delete kept['content-length'];
  return {
    status,
    headers: kept,
    size: body.length,
    body: createHash('sha1').update(body).digest('hex'),
  };
}

for (const name of narrowed(['plain', 'express4', 'express5', 'fastify', 'koa', 'hono'], 'plain')) {
  test(`${name} answers as under node:http`, needs('nginx'), async (t) => {
    const app = new URL(`apps/${name}.mjs`, import.meta.url);
    const reference = await startBehindProxyPass(t, app);
    const { pool, server } = await startSite(t, 'nginx', { app });
    const workers = pool.workers();
    const statuses = new Set();

    const requests = name === 'plain' ? plainRequests : frameworkRequests;
    const numRuns = name === 'plain' ? RUNS * 4 : RUNS;
    for (const { path, ...options } of fc.sample(requests, { seed: SEED, numRuns })) {
      options.headers = { ...options.headers, host: 'example.org:8080' };
      const [expected, actual] = await Promise.all(
        [reference, server].map((each) => each.request(path, options)),
      );
      const request = { path, ...options, body: options.body?.length };
      assert.deepEqual(
        { request, ...normalise(actual, expected) },
        { request, ...normalise(expected) },
      );
      statuses.add(actual.status);
    }
    // Two broken set-ups would agree too.
    assert.ok(statuses.has(200) && statuses.has(201) && !statuses.has(502), [...statuses].join());
    assert.deepEqual(pool.workers(), workers);
  });
}
