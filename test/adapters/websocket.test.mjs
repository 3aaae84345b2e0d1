import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, tempDir } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { startSite } from '../support/web-servers.mjs';

const MANUAL = readFileSync(new URL('../../docs/apps.md', import.meta.url), 'utf8');

const loader = ({ host, port }) => `import { once } from 'node:events';
  import { createServer } from 'node:http';
  export default async (blade) => {
    blade.requestAuxiliaryProcess('sockets', async (signal) => {
      createServer()
        .on('upgrade', (req, socket) => {
          socket.write('HTTP/1.1 101 Switching Protocols\\r\\nConnection: upgrade\\r\\nUpgrade: websocket\\r\\n\\r\\n');
          socket.on('error', () => {}).pipe(socket);
        })
        .listen(${port}, '${host}', () => console.log('sockets open'));
      await once(signal, 'abort');
    });
    return { app: await blade.loadApplication() };
  }`;

test(
  "the manual's location takes an upgrade to an auxiliary process",
  needs('nginx'),
  async (t) => {
    const [dir, sockets] = [tempDir(t), await reserveAddress(t)];
    writeFileSync(join(dir, 'loader.mjs'), loader(sockets));
    const [location] = /^location \/socket \{[^}]*\}/m.exec(MANUAL);
    const ours = location.replace(/http:\/\/[^;]+/, `http://${sockets.address}`);
    const { pool, server } = await startSite(t, 'nginx', {
      dir,
      source: `import { createServer } from 'node:http';
      createServer((req, res) => res.end('app')).listen(0);`,
      args: ['--loader', 'loader.mjs'],
      edit: (site) => site.replace(/^\s*location /m, (first) => `${ours}\n${first}`),
    });
    await pool.waitForLog(/sockets open/);

    const headers = { connection: 'upgrade', upgrade: 'websocket' };
    const [, socket] = await once(request(`${server.url}/socket`, { headers }).end(), 'upgrade');
    socket.write('ping');
    const [echo] = await once(socket, 'data');
    socket.destroy();
    assert.deepEqual([String(echo), (await server.request('/')).text], ['ping', 'app']);
  },
);
