import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { startApp } from '../overseer/support.mjs';
import { BIN, defer, needs, runCli, tempDir, waitFor } from '../support/pool.mjs';
import { runProgram } from '../support/processes.mjs';
import { ODD_NAME, ODD_TEXT, routesAfter, startMonitored } from './support.mjs';

test('top in a terminal', needs('tmux'), async (t) => {
  const pool = await startMonitored(t, ['--workers', 2], { env: { ODD_NAME } });
  const server = ['-u', '-f', '/dev/null', '-S', join(pool.dir, 'tmux.sock')];
  const tmux = async (...args) => (await runProgram('tmux', [...server, ...args])).stdout;
  const top = [process.execPath, BIN, 'top', '--control', join(pool.dir, 'control.sock')];
  const shell = ['sh', '-c', 'echo before; "$@"; echo "exit $?"; stty -a; read _', 'sh', ...top];
  await tmux('new-session', '-d', '-x', '130', '-y', '30', ...shell);
  defer(t, () => tmux('kill-server'));

  let screen;
  const see = (pattern) =>
    waitFor(async () => pattern.test((screen = await tmux('capture-pane', '-p'))), {
      what: () => `${pattern} on the screen:\n${screen}`,
    });

  await t.test('follows the pool, and shows URLs and names as text', async () => {
    await see(/Workers +2 +2 idle/);
    pool.hold('/wait', { params: { REQUEST_URI: `/wait/\x1b]2;taken\x07${ODD_TEXT}` } });
    await see(/busy +W .* GET \/wait\/%1B\]2;taken%07<img/);
    assert.ok(screen.includes(ODD_NAME));
    assert.match(screen, /9223372036854775807 +largest/);
    assert.doesNotMatch(await tmux('display', '-p', '#{pane_title}'), /taken/);
  });

  await t.test('sorts, fits a small window, and scrolls', async () => {
    await tmux('send-keys', 's');
    await see(/OLDEST REQUEST\n.* busy .*\n.* idle [^]*sort by index/);
    await tmux('resize-window', '-x', '70', '-y', '14');
    await see(/^bladefcgi[^]*PID +STATE[^]*\(\d+ more\)/);
    assert.doesNotMatch(screen, /janitor/);
    await tmux('send-keys', 'PageDown', 'PageDown');
    await see(/^bladefcgi[^]*janitor/);
  });

  await t.test('outlives the pool, and gives the terminal back', async () => {
    await pool.stop('SIGINT');
    await see(/no answer, still trying/);
    await tmux('resize-window', '-x', '130', '-y', '30');
    await tmux('send-keys', 'q');
    await see(/^before\n+exit 0\n[^]* icanon [^]*echo /);
    assert.equal(await tmux('display', '-p', '#{cursor_flag}#{wrap_flag}#{alternate_on}'), '110\n');
  });
});

test('the headline figures cover a stated period, and not the last second', async (t) => {
  const source = `import { setTimeout as sleep } from 'node:timers/promises';
    export default async ({ PATH_INFO }) => (PATH_INFO === '/slow' && (await sleep(200)), [200, {}, '']);`;
  const env = { XDG_RUNTIME_DIR: tempDir(t) };
  const pool = await startApp(t, { source, args: ['--name', `shop${process.pid}`], env });
  for (let i = 0; i < 25; i++) await pool.request(i === 0 ? '/slow' : '/caf%C3%A9');
  await routesAfter(25, pool.status);

  // No request falls between the two readings that `top` takes.
  const { stdout } = await runCli(['top', '--control', pool.control]);
  const [, rate, seconds] = /^Requests\/s +([\d.]+) +last (\d+) s; 25 in all/m.exec(stdout) ?? [];
  assert.ok(Math.abs(25 / rate - seconds) < 0.6, stdout);
  const [, p99, unit] =
    /^Latency p99 +([\d.]+) (m?s) +last \d+ s, p50 [\d.]+ ms$/m.exec(stdout) ?? [];
  assert.ok(p99 > 150 || unit === 's', stdout);
  assert.match(stdout, /^bladefcgi shop\d+ \| ok \| .*app\.mjs \| up /);
  assert.match(stdout, / 24 +0 +GET \/caf%C3%A9\n/);
});

test('top with no pool names the socket and fails', async (t) => {
  const path = join(tempDir(t), 'absent.sock');
  const { code, stdout, stderr } = await runCli(['top', '--control', path]);
  assert.deepEqual([code, stdout], [1, '']);
  assert.ok(stderr.includes(path), stderr);
});
