import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readIfThere, startApp } from '../overseer/support.mjs';

test("--log-format raw passes the app's bytes through, and writes its own lines as JSON", async (t) => {
  const source = `export default () => {
    process.stdout.write(JSON.stringify({ level: 50, err: 'é\\n'.repeat(100_000) }) + '\\n');
    process.stdout.write(Buffer.from('\\x1b[31m\\xff\\r\\n', 'latin1'));
    return [200, {}, '1'];
  };`;
  const args = ['--log-format=raw', '--log-file=log'];
  const pool = await startApp(t, { source, args, ready: false });
  await pool.waitUntil(() => readIfThere(join(pool.dir, 'log')).includes('ready'));
  await pool.ask();
  await pool.stop();
  const lines = readFileSync(join(pool.dir, 'log'), 'latin1').split('\n');
  const expected = Buffer.from(JSON.stringify({ level: 50, err: 'é\n'.repeat(100_000) })).toString(
    'latin1',
  );
  assert.ok(lines.includes(expected) && lines.includes('\x1b[31m\xff\r'));
  assert.equal(JSON.parse(lines[0]).message, 'ready');
});
