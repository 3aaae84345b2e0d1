// A site on the default address listens on IPv6 too, if the host has it.
import assert from 'node:assert/strict';
import { readlinkSync } from 'node:fs';
import { fullTest } from '../support/extent.mjs';
import { BIN, needs, needsRoot, startPool, tempDir } from '../support/pool.mjs';
import { runProgram, startProcess } from '../support/processes.mjs';
import { launchWebServer } from '../support/web-servers.mjs';
import { OPEN_SOCKETS } from './both-ways.mjs';

const source = 'export default (env) => [200, {}, env.REMOTE_ADDR]';

/** This stands before nginx's site, as Debian's default site does. */
const BEFORE = {
  nginx: 'server { listen 80 default_server; listen [::]:80 default_server; return 200 default; }',
  haproxy: '',
};

/** Gives the words that run a program in a network of its own, which has only loopback. */
async function newNetwork(t) {
  const holder = startProcess(t, 'unshare', ['--net', 'sleep', 'infinity']);
  const path = `/proc/${holder.pid}/ns/net`;
  await holder.waitUntil(() => readlinkSync(path) !== readlinkSync('/proc/self/ns/net'));
  return ['nsenter', `--net=${path}`];
}

const options = { ...needs('nginx', 'haproxy', 'curl', 'ip', 'unshare'), ...needsRoot };

fullTest('the sites that name their own address', options, async (t) => {
  const [pool, inside] = await Promise.all([
    startPool(t, { source, args: OPEN_SOCKETS }),
    newNetwork(t),
  ]);
  async function run(...words) {
    const { code, stdout, stderr } = await runProgram(inside[0], [...inside.slice(1), ...words]);
    assert.equal(code, 0, stderr);
    return stdout;
  }
  const print = (name, ...flags) =>
    run(process.execPath, BIN, 'config', name, '--server-name=app.test', ...flags, ...pool.args);
  const visit = (host) => run('curl', '-sS', '--noproxy', '*', '-H', 'Host: app.test', host);

  await t.test('leave IPv6 out on a host that lacks it', async () => {
    for (const name of Object.keys(BEFORE)) assert.doesNotMatch(await print(name), /::/);
  });

  await run('ip', 'link', 'set', 'lo', 'up');
  for (const [name, before] of Object.entries(BEFORE)) {
    await t.test(`${name} answers over both`, async (own) => {
      const server = launchWebServer(own, name, tempDir(own), before + (await print(name)), {
        wrapper: inside,
      });
      assert.equal(await server.waitUntil(() => visit('http://127.0.0.1/')), '127.0.0.1');
      assert.equal(await visit('http://[::1]/'), '::1');
      assert.doesNotMatch(await print(name, '--public', '0.0.0.0:80'), /::/);
    });
  }
});
