import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { BIN, defer, needs, runCli, tempDir, waitFor } from '../support/pool.mjs';
import { runProgram } from '../support/processes.mjs';
import { ODD_NAME, ODD_TEXT, startMonitored } from './support.mjs';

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

test('top with no pool names the socket and fails', async (t) => {
  const path = join(tempDir(t), 'absent.sock');
  const { code, stdout, stderr } = await runCli(['top', '--control', path]);
  assert.deepEqual([code, stdout], [1, '']);
  assert.ok(stderr.includes(path), stderr);
});
