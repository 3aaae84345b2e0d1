import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { runCli, startPool } from '../support/pool.mjs';

const source = `export default async ({ blade, ...env }) => {
  if (env.PATH_INFO === '/never') return new Promise(() => {});
  if (env.PATH_INFO === '/down') return [503, { 'x-why': 'down' }, 'sorry'];
  if (env.FCGI_DATA_LENGTH) return [200, {}, blade.data];
  blade.errors.write('noted');
  return [200, {}, JSON.stringify({ ...env, body: String(await blade.body()) })];
};`;

test('bladefcgi request', async (t) => {
  const pool = await startPool(t, { source, args: ['--role', 'filter'] });
  const request = (args, options) =>
    runCli(['request', pool.socket, ...args], { cwd: pool.dir, ...options });
  const seen = async (args, options) => JSON.parse((await request(args, options)).stdout);

  await t.test('sends the method, headers, params and body, and prints FCGI_STDERR', async () => {
    const flags = ['-X', 'PUT', '-H', 'X-A: 1', '-H', 'x-a: 2', '-p', 'HTTPS=on', '-d', 'é'];
    const { code, stdout, stderr } = await request(['/x?q', ...flags]);
    const env = JSON.parse(stdout);
    assert.deepEqual([code, stderr], [0, 'noted']);
    assert.deepEqual(
      [env.REQUEST_METHOD, env.PATH_INFO, env.QUERY_STRING, env.HTTP_X_A, env.HTTPS],
      ['PUT', '/x', 'q', '1, 2', 'on'],
    );
    assert.deepEqual([env.CONTENT_LENGTH, env.body], ['2', 'é']);
  });

  await t.test('takes a body from a file or from standard input', async () => {
    writeFileSync(join(pool.dir, 'body'), 'from a file');
    assert.equal((await seen(['-d', '@body'])).body, 'from a file');
    const env = await seen(['--json', '@-'], { input: '{}' });
    assert.deepEqual(
      [env.REQUEST_METHOD, env.CONTENT_TYPE, env.body],
      ['POST', 'application/json', '{}'],
    );
  });

  await t.test('prints the head, to a file if asked', async () => {
    assert.equal((await request(['/down', '-i', '-o', 'out'])).code, 0);
    const output = readFileSync(join(pool.dir, 'out'), 'utf8');
    assert.match(output, /^Status: 503 Service Unavailable\n.*x-why: down\n.*\nsorry$/s);
    assert.match((await request(['/down', '-I'])).stdout, /content-length: 5\n(.+\n)*\n$/i);
  });

  await t.test('sends DATA, and asks for values', async () => {
    assert.equal((await request(['--filter-data', 'filtered'])).stdout, 'filtered');
    assert.match((await request(['--get-values'])).stdout, /^FCGI_MPXS_CONNS=1$/m);
  });

  await t.test('as a health check, exits 1 with the cause', async () => {
    for (const [run, cause] of [
      [await request(['/down', '--fail']), /the status is 503/],
      [await request(['/never', '--max-time', '0.1']), /timed out/],
      [await request(['--role', 'authorizer']), /FCGI_UNKNOWN_ROLE/],
      [await runCli(['request', join(pool.dir, 'none.sock')]), /none\.sock.*no such socket/],
    ]) {
      assert.deepEqual([run.code, run.stdout], [1, '']);
      assert.match(run.stderr, cause);
    }
  });

  await t.test('exits 2 on bad usage', async () => {
    for (const [args, cause] of [
      [['-H', 'no colon'], /"Name: value"/],
      [['-p', 'NAME'], /NAME=VALUE/],
      [['-d', '@missing'], /cannot read missing/],
      [['-m', 'soon'], /not a duration/],
    ]) {
      const { code, stderr } = await request(args);
      assert.equal(code, 2);
      assert.match(stderr, cause);
    }
  });
});
