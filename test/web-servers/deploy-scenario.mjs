// A pool that reloads, recycles and resizes under load. The test runs it briefly, the benchmark long.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runCli, tempDir, waitFor } from '../support/pool.mjs';
import { auditLedger, startLoad } from '../support/post-load.mjs';
import { startSite } from '../support/web-servers.mjs';

/** Adds `line` after the one that matches, which has to be there. */
export function addAfter(config, pattern, line) {
  assert.match(config, pattern);
  return config.replace(pattern, (found) => `${found}\n${line}`);
}

const haproxyWithoutRetries = (config) => addAfter(config, /http-reuse always/, 'retries 0');

/** All keep their connections to the pool, and none may hide a loss by trying again. */
export const DEPLOY_FRONTS = {
  nginx: {
    server: 'nginx',
    program: 'nginx',
    edit: (config) => addAfter(config, /fastcgi_keep_conn on;[^]*fastcgi_next_upstream off;/, ''),
  },
  Apache: {
    server: 'apache',
    program: 'apache2',
    edit: (config) => addAfter(config, /enablereuse=on.*/, ''),
  },
  HAProxy: { server: 'haproxy', program: 'haproxy', edit: haproxyWithoutRetries },
  'HAProxy, multiplexed': {
    server: 'haproxy',
    program: 'haproxy',
    configArgs: ['--multiplex'],
    edit: haproxyWithoutRetries,
  },
};

export async function startDeployment(t, { server: name, edit, configArgs }, maxRequests) {
  const dir = tempDir(t);
  const [ledger, control] = [join(dir, 'ledger'), join(dir, 'control.sock')];
  const { pool, server } = await startSite(t, name, {
    app: new URL('fixtures/ledger-app.mjs', import.meta.url),
    args: ['--workers', 2, '--control', control, '--max-requests', maxRequests],
    env: { LEDGER: ledger },
    dir,
    edit,
    configArgs,
  });
  return {
    server,
    ledger,
    log: () => pool.log() + server.log(),
    async reload() {
      const { code, stderr } = await runCli(['reload', '--control', control]);
      assert.equal(code, 0, stderr);
    },
    resize: (step) => pool.signal(step > 0 ? 'TTIN' : 'TTOU'),
  };
}

/** Reloads `reloads` times; between two, resizes and lets `between` requests pass twice. */
export async function churn(t, { server, ledger, reload, resize }, { reloads, between }) {
  const load = startLoad(t, server);
  const someRequests = () => {
    const goal = load.tally.sent + between;
    return waitFor(() => load.tally.sent >= goal, { timeout: 120_000 });
  };
  for (let round = 0; round < reloads; round++) {
    for (const step of [1, -1]) {
      await resize(step);
      await someRequests();
    }
    await reload();
  }
  await someRequests();
  const { instances, ...tally } = await load.stop();
  return { ...tally, processes: instances.size, ...auditLedger(ledger, tally.sent) };
}
