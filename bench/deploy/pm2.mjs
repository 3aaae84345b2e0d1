import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tempDir } from '../../test/support/pool.mjs';
import { reserveAddress } from '../../test/support/ports.mjs';
import { runProgram, startProcess } from '../../test/support/processes.mjs';
import { startWebServer } from '../../test/support/web-servers.mjs';

export const PM2 = fileURLToPath(new URL('../node_modules/pm2/bin/pm2', import.meta.url));
const APP = fileURLToPath(new URL('ledger-http.cjs', import.meta.url));
const WORKERS = 2;

/** Returns the environment of a PM2 that lives in `home`, and does not call its vendor's servers. */
export function quietPm2(home) {
  writeFileSync(join(home, 'touch'), '');
  return { PM2_HOME: home, PM2_DISABLE_VERSION_CHECK: 'true', PM2_NO_INTERACTION: 'true' };
}

export async function startPm2Deployment(t) {
  const home = tempDir(t);
  const ledger = join(home, 'ledger');
  const app = await reserveAddress(t);
  const env = { ...quietPm2(home), LEDGER: ledger, APP_HOST: app.host, APP_PORT: app.port };
  const graceful = ['--wait-ready', '--kill-timeout', '10000'];
  const start = ['start', APP, '--name', 'app', '-i', `${WORKERS}`, ...graceful, '--no-daemon'];
  const daemon = startProcess(t, process.execPath, [PM2, ...start], { env, stopSignal: 'SIGINT' });
  await daemon.waitForLog(/Continue to stream logs/);

  const server = await startWebServer(
    t,
    'nginx',
    ({ address }) => `
      upstream app { server ${app.address}; keepalive 64; }
      server {
        listen ${address};
        location / {
          proxy_http_version 1.1;
          proxy_set_header Connection "";
          proxy_next_upstream off;
          proxy_pass http://app;
        }
      }`,
  );

  async function pm2(...args) {
    const { code, stderr } = await runProgram(process.execPath, [PM2, ...args], { env });
    assert.equal(code, 0, stderr);
  }
  // PM2 cannot recycle by a count of requests, so it is spared that.
  return {
    server,
    ledger,
    reload: () => pm2('reload', 'app'),
    resize: (step) => pm2('scale', 'app', `${step > 0 ? WORKERS + 1 : WORKERS}`),
  };
}
