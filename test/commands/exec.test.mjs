import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { createSite, startSite } from '../deploy/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { BIN, defer, needs, needsRoot, runCli, startCli, waitFor } from '../support/pool.mjs';
import { assertNoDescriptorLeak, isAlive, runProgram } from '../support/processes.mjs';
import { APP, INDEX, NOBODY, startNamed } from './support.mjs';

const startShop = (t) =>
  startNamed(
    t,
    'app = "app.mjs"\nloader = "loader.mjs"\nlisten = "./app.sock"\nworkers = 1\n[env]\nSECRET = "s3"',
    {
      'app.mjs': APP,
      'loader.mjs': `export default (blade) => void blade.newAtomicInt64('stock', 41);`,
    },
  );
const STOCK = `require('${INDEX}').getBlade().newAtomicInt64('stock')`;
const WAITING = ['sh', '-c', 'echo "pid $$"; sleep 1000'];
const pidOf = async (client) => Number((await client.waitForLog(/pid (\d+)/))[1]);

test('exec', async (t) => {
  const pool = await startShop(t);
  const exec = (words, options) =>
    runCli(['exec', 'shop', '--', ...words], { env: { ...pool.env, MINE: 'x' }, ...options });

  await t.test("has the app's directory and environment, and the caller's streams", () =>
    assertNoDescriptorLeak([pool.pid], async () => {
      const script = 'pwd; echo "$SECRET$MINE ${#1}"; cat; echo oops >&2; exit 5';
      const result = await exec(['sh', '-c', script, 'sh', 'x'.repeat(9000)], { input: 'typed' });
      const stdout = `${pool.dir}\ns3 9000\ntyped`;
      assert.deepEqual(result, { code: 5, signal: null, stdout, stderr: 'oops\n' });
    }),
  );

  await t.test('gives a Node program the shared objects', async () => {
    const { code, stdout } = await exec(['node', '-e', `${STOCK}.incr(); console.log('done')`]);
    assert.deepEqual([code, stdout], [0, 'done\n']);
    assert.deepEqual((await pool.status()).atomics, [{ name: 'stock', value: '42' }]);
  });

  await t.test('passes Ctrl-C on, and ends the program if the caller is killed', async () => {
    const [first, second] = [1, 2].map(() => pool.start('exec', 'shop', '--', ...WAITING));
    const [, pid] = await Promise.all([first, second].map(pidOf));
    assert.equal((await first.stop('SIGINT')).code, 130);
    assert.ok(isAlive(pid));
    await second.stop('SIGKILL');
    await waitFor(() => !isAlive(pid));
  });

  await t.test('says that there is no such program', async () => {
    const { code, stderr } = await exec(['no-such-program']);
    assert.notEqual(code, 0);
    assert.match(stderr, /no-such-program/);
  });

  await t.test('keeps nothing of a client that goes wrong', () =>
    assertNoDescriptorLeak([pool.pid], async () => {
      // A read ends at a descriptor, and libuv takes that for the end if the peer has closed.
      const send = async (lines) => {
        const client = connect(pool.control);
        client.write('exec\n');
        await once(client, 'readable');
        client.write(lines);
        return text(client);
      };
      assert.match(await send('{"words":["true"]}\n'), /standard streams did not arrive/);
      assert.match(await send('{"words":[1]}\n'), /not one that bladefcgi exec sends/);
      const silent = connect(pool.control);
      silent.write('exec\n');
      await once(silent, 'data');
      silent.destroy();
    }),
  );

  await t.test("ends with the pool, and still gives the program's status", async () => {
    const client = pool.start('exec', 'shop', '--', ...WAITING);
    await pidOf(client);
    assert.equal((await pool.stop('SIGTERM')).code, 0);
    assert.equal((await client.exited).code, 129);
  });
});

fullTest('exec outlasts a reload, an upgrade and a rollback', async (t) => {
  const site = createSite(t);
  site.deploy('old');
  const pool = await startSite(t, site, { args: ['--probation=2s'] });
  const script = 'trap "exit 9" TERM; echo "pid $$"; while :; do sleep 0.05; done';
  const start = () => startCli(t, ['exec', '--control', pool.control, '--', 'sh', '-c', script]);
  const [staying, leaving] = [start(), start()];
  const [, pid] = await Promise.all([staying, leaving].map(pidOf));

  await pool.reload();
  site.deploy('new', { version: '7.1.0' });
  await pool.reload();
  assert.match(pool.log(), /replacing the overseer/);
  const { stdout } = await runCli(['exec', '--control', pool.control, '--', 'pwd', '-P']);
  assert.equal(stdout, `${site.release('new')}\n`);
  site.deploy('bad', { version: '7.1.0' });
  const rolledBack = assert.rejects(pool.reload());
  const bad = await pool.waitUntil(async () => {
    const worker = await pool.ask();
    return worker.label === 'bad' && worker;
  });
  process.kill(bad.pid, 'SIGKILL');
  await rolledBack;

  assert.ok(isAlive(pid));
  await leaving.stop('SIGKILL');
  await waitFor(() => !isAlive(pid));
  assert.equal((await staying.stop('SIGTERM')).code, 9);
});

fullTest("exec has the app's rights, and gives root's to nobody else", needsRoot, async (t) => {
  async function whoIs(callers, ...args) {
    const site = createSite(t);
    site.deploy('one');
    const pool = await startSite(t, site, { args: [`--control-owner=${NOBODY}`, ...args] });
    const bin = join(site.copyOf('one'), 'bin/bladefcgi.js');
    const words = [bin, 'exec', '--control', pool.control, '--', 'sh', '-c', 'id -u; id -G'];
    const ask = (uid) => runProgram(process.execPath, words, { uid, gid: uid, cwd: '/' });
    return (await Promise.all(callers.map(ask))).map(({ stdout, stderr }) => stdout + stderr);
  }
  const nobody = `${NOBODY}\n${NOBODY}\n`;
  assert.deepEqual(await whoIs([0, NOBODY], `--user=${NOBODY}`), [nobody, nobody]);
  const [root, other] = await whoIs([0, NOBODY]);
  assert.match(root, /^0\n/);
  assert.match(other, /^bladefcgi: the app runs as root, so only root may use exec.*\n$/);
});

fullTest('exec gives a console in a terminal, and leaves its modes', needs('tmux'), async (t) => {
  const pool = await startShop(t);
  const server = ['-f', '/dev/null', '-S', join(pool.dir, 'tmux.sock')];
  const tmux = async (...args) => (await runProgram('tmux', [...server, ...args])).stdout;
  const script = join(pool.dir, 'console.sh');
  writeFileSync(
    script,
    'trap : INT; m=$(stty -g); "$@"; echo "exit $?"; [ $m = $(stty -g) ] && echo same; read _',
  );
  const exec = [process.execPath, BIN, 'exec', '--control', pool.control, '--', 'node'];
  await tmux('new-session', '-d', '-x', '150', '-y', '30', 'sh', script, ...exec);
  defer(t, () => tmux('kill-server'));
  let screen;
  const see = (pattern) =>
    waitFor(async () => pattern.test((screen = await tmux('capture-pane', '-p'))), {
      what: () => `${pattern} on the screen:\n${screen}`,
    });
  const type = (line) => tmux('send-keys', line, 'Enter');

  await see(/^>/m);
  await type(`'stock ' + ${STOCK}.load()`);
  await see(/stock 41/);
  await type(`console.log('spin' + 'ning'); for (;;) {}`);
  await see(/spinning/);
  await tmux('send-keys', 'C-c');
  await see(/interrupted/);
  await type(`void process.stdout.on('resize', () => console.log('now', process.stdout.columns))`);
  await see(/columns\)\)\nundefined/);
  await tmux('resize-window', '-x', '140');
  await see(/now 140/);
  await type(`process.kill(process.pid, 'SIGKILL')`);
  await see(/exit 137\n\s*same/);
});
