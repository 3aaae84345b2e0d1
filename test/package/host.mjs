import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, readdirSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { defer, tempDir, waitFor } from '../support/pool.mjs';
import { childrenOf, runProgram, startProcess } from '../support/processes.mjs';

const BOOT = fileURLToPath(new URL('host.sh', import.meta.url));

function removeCgroup(path) {
  for (const entry of readdirSync(path, { withFileTypes: true }))
    if (entry.isDirectory()) removeCgroup(join(path, entry.name));
  rmdirSync(path);
}

function newCgroup(t) {
  const [, mount] = /^\S+ (\S+) cgroup2 /m.exec(readFileSync('/proc/self/mounts', 'utf8'));
  const path = mkdtempSync(join(mount, 'bladefcgi-test-'));
  defer(t, async () => {
    await waitFor(() => readFileSync(join(path, 'cgroup.events'), 'utf8').includes('populated 0'));
    removeCgroup(path);
  });
  return path;
}

/** Starts a machine with this one's files, a real systemd and no network. It leaves no trace. */
export async function startHost(t, env) {
  const namespaces = ['--mount', '--net', '--pid', '--ipc', '--uts'];
  const boot = ['--fork', '--kill-child', 'bash', BOOT, tempDir(t), newCgroup(t)];
  const host = startProcess(t, 'unshare', [...namespaces, ...boot], { stopSignal: 'SIGKILL' });
  const { pid } = await host.waitUntil(() => childrenOf(host.pid)[0]);

  const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  const enter = [`--target=${pid}`, '--all', 'env', '-i', '--chdir=/root', ...variables];
  const attempt = (script) =>
    runProgram('nsenter', [...enter, 'bash', '-e', '-c', script], { timeout: 120_000 });
  await host.waitUntil(() => readFileSync(`/proc/${pid}/comm`, 'utf8') === 'systemd\n');
  await host.waitUntil(async () => (await attempt('systemctl is-system-running')).code === 0);

  async function type(script) {
    const { code, stdout, stderr } = await attempt(script);
    const journal = code === 0 ? '' : (await attempt('journalctl --lines=30')).stdout;
    assert.equal(code, 0, `${script}\n${stdout}\n${stderr}\n${journal}`);
    return stdout;
  }
  return { attempt, type };
}
