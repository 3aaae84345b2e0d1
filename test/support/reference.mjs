import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tempDir } from './cleanup.mjs';
import { startProcess } from './processes.mjs';
import { startWebServer } from './web-servers.mjs';

const SCRIPT = fileURLToPath(new URL('../frameworks/serve-http.mjs', import.meta.url));

/**
 * What the pool is compared with: the app under node:http, behind nginx's proxy_pass. `additions`
 * gets that directive, and gives more lines for the server block.
 */
export async function startBehindProxyPass(t, app, { env, additions = () => '' } = {}) {
  const socket = join(tempDir(t), 'http.sock');
  await startProcess(t, process.execPath, [SCRIPT, app.href, socket], { env }).waitForLog(
    /listening/,
  );
  const pass = `proxy_pass http://unix:${socket};`;
  return startWebServer(
    t,
    'nginx',
    ({ address }) => `server {
    listen ${address};
    proxy_http_version 1.1;
    proxy_set_header Host $http_host;
    proxy_set_header X-Forwarded-For $remote_addr;
    proxy_set_header X-Real-IP $remote_addr;
    proxy_set_header X-Forwarded-Proto $scheme;
    proxy_set_header X-Forwarded-Host $http_host;
    location / { ${pass} }
    ${additions(pass)}
  }`,
  );
}
