import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startPhpFpm } from '../../test/support/php-fpm.mjs';
import { tempDir } from '../../test/support/pool.mjs';
import { startWebServer } from '../../test/support/web-servers.mjs';

const SCRIPT = fileURLToPath(new URL('ledger.php', import.meta.url));

// A kept connection holds a php-fpm child, so there are more children than connections.
const CHILDREN = 24;
const KEPT = 16;

export async function startPhpDeployment(t, { keep, maxRequests }) {
  const ledger = join(tempDir(t), 'ledger');
  const fpm = await startPhpFpm(t, {
    // Without this, a reload kills the requests in flight.
    global: ['process_control_timeout = 2s'],
    pool: [
      `env[LEDGER] = ${ledger}`,
      `pm.max_requests = ${maxRequests}`,
      `pm.max_children = ${CHILDREN}`,
    ],
  });
  const server = await startWebServer(
    t,
    'nginx',
    ({ address }) => `
      upstream php { server unix:${fpm.socket}; ${keep ? `keepalive ${KEPT};` : ''} }
      server {
        listen ${address};
        location / {
          include /etc/nginx/fastcgi_params;
          fastcgi_param SCRIPT_FILENAME "${SCRIPT}";
          fastcgi_keep_conn ${keep ? 'on' : 'off'};
          fastcgi_next_upstream off;
          fastcgi_pass php;
        }
      }`,
  );

  const configPath = join(fpm.dir, 'php-fpm.conf');
  const config = readFileSync(configPath, 'utf8');
  let extra = 0;
  return {
    server,
    ledger,
    // php-fpm changes its size only at a reload, so the size changes with every reload.
    resize() {},
    async reload() {
      extra = 1 - extra;
      writeFileSync(configPath, `${config}pm.max_children = ${CHILDREN + extra}\n`);
      const from = fpm.log().length;
      fpm.signal('USR2');
      await fpm.waitForLog(/ready to handle connections/, { from });
    },
  };
}
