import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { askControl } from '../../dist/overseer/control/client.js';
import { isFullRun } from '../support/extent.mjs';
import { needs, startPool, tempDir, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { auditLedger, startLoad } from '../support/post-load.mjs';
import { startWebServer } from '../support/web-servers.mjs';

const RELOADS = isFullRun ? 50 : 3;

/** nginx keeps its connections, and may not hide a loss by trying again. */
const proxyTo =
  (pool) =>
  ({ address }) => `
  upstream pool { server ${pool.address}; keepalive 8; }
  server {
    listen ${address};
    location / {
      proxy_pass http://pool;
      proxy_http_version 1.1;
      proxy_set_header Connection "";
      proxy_next_upstream off;
    }
  }`;

test(
  `${RELOADS} reloads lose no kept POST, direct or behind nginx, and run none twice`,
  needs('nginx'),
  async (t) => {
    const [dir, direct] = [tempDir(t), await reserveAddress(t)];
    await startPool(t, {
      dir,
      source: `import { openSync, writeSync } from 'node:fs';
      const ledgers = { 1: openSync('direct', 'a'), 0: openSync('proxied', 'a') };
      export default async (env) => {
        const number = String(await env.blade.body());
        writeSync(ledgers[Number(env.HTTP_HOST !== 'pool')], number + '\\n');
        if (number % 4 === 0) await new Promise((done) => setTimeout(done, 20));
        return [200, {}, number + ' ' + process.pid];
      }`,
      args: ['--http', direct.address, '--control', 'control.sock'],
    });
    const proxied = await startWebServer(t, 'nginx', proxyTo(direct));
    const loads = Object.entries({ direct, proxied }).map(([name, at]) => [
      name,
      startLoad(t, at, { connections: 3 }),
    ]);
    for (let generation = 1; generation <= RELOADS + 1; generation++) {
      await waitFor(() => loads.every(([, { tally }]) => tally.instances.size >= generation));
      if (generation <= RELOADS) await askControl(join(dir, 'control.sock'), 'reload');
    }
    for (const [name, load] of loads) {
      const { errors, sent } = await load.stop();
      const outcome = { errors, ...auditLedger(join(dir, name), sent) };
      assert.deepEqual(outcome, { errors: {}, missing: 0, repeated: 0 }, name);
      t.diagnostic(`${name}: ${sent} requests`);
    }
  },
);
