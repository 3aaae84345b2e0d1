// These libraries act on what they find in the process.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { runAmong, serverOf, startFiles } from '../app/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { assertStopsCleanly } from '../support/scenario.mjs';

const NODE_PATH = fileURLToPath(new URL('node_modules', import.meta.url));
const OK = `${serverOf(1)}.listen(3000);`;

const check = (t, files, args, env) =>
  runAmong(t, files, ['check', '-n1', ...args, '--', 'app.cjs'], { NODE_PATH, ...env });

test('log4js writes under --no-cluster, and the log names that option without it', async (t) => {
  const files = {
    'app.cjs': `require('log4js').configure({
      appenders: { out: { type: 'stdout' } },
      categories: { default: { appenders: ['out'], level: 'info' } },
    }).getLogger().info('hello'); ${OK}`,
  };
  assert.match((await check(t, files, [])).stderr, /warn.*--no-cluster/);
  const { stderr } = await check(t, files, ['--no-cluster']);
  assert.match(stderr, /hello/);
  assert.doesNotMatch(stderr, /warn/);
});

fullTest('config in strict mode starts once NODE_APP_INSTANCE is empty', async (t) => {
  const files = {
    'app.cjs': `require('config').get('a'); ${OK}`,
    'config/production.json': { a: 1 },
  };
  const env = { NODE_ENV: 'production', NODE_CONFIG_STRICT_MODE: '1' };
  // The library looks for the number anywhere in a file's path, so one worker might pass by chance.
  const refused = await check(t, files, ['-n10'], env);
  assert.match(refused.stderr, /give --env NODE_APP_INSTANCE=/);
  const { code, stderr } = await check(t, files, ['--env', 'NODE_APP_INSTANCE='], env);
  assert.deepEqual([code, stderr], [0, '']);
});

const ON_EXIT = `require('signal-exit').onExit(() => console.log('left')); ${OK}`;

fullTest('signal-exit does not hide a lone SIGINT handler', async (t) => {
  const files = { 'app.cjs': `${ON_EXIT} process.on('SIGINT', () => {})` };
  assert.match((await check(t, files, [])).stderr, /give --stop-signal SIGINT/);
});

for (const signal of ['SIGTERM', 'SIGINT']) {
  fullTest(`signal-exit alone brings no warning and no wait at ${signal}`, async (t) => {
    const files = { 'app.cjs': `${ON_EXIT} setInterval(() => {}, 1000)` };
    const args = ['--stop-signal', signal, '--cleanup-timeout=0', '--stop-timeout=5s'];
    const pool = await startFiles(t, files, { args, env: { NODE_PATH } });
    await assertStopsCleanly(pool);
    assert.match(pool.log(), /left/);
  });
}
