// @ts-check
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from '../../scripts/lib/project.mjs';
import { tempDir } from '../../test/support/cleanup.mjs';
import { Missing, accepts, launch } from './launch.mjs';
import { ON_LOAD_CORE } from './machine.mjs';
import { bladefcgi, bunServe, nodeHttp } from './servers.mjs';

/** @import { Context, Server } from './types.js' */

const PROXY = `
      proxy_pass http://app;
      proxy_http_version 1.1;
      proxy_set_header Connection "";
      proxy_set_header Host $host;
      proxy_set_header X-Forwarded-For $remote_addr;
      proxy_set_header X-Forwarded-Proto $scheme;
      proxy_request_buffering off;
      proxy_max_temp_file_size 0;`;

const fastcgi = () => `
      fastcgi_pass app;
      fastcgi_keep_conn on;
      fastcgi_request_buffering off;
      fastcgi_max_temp_file_size 0;
      ${readFileSync('/etc/nginx/fastcgi_params', 'utf8')}`;

/**
 * Puts an nginx with kept upstream connections in front of a server. It shares the load's core, so
 * that the server keeps its own, and it writes no body to disk. It keeps many connections, because
 * new ones cost node:cluster and PM2 so much that a short backlog would feed itself.
 * @param {Context} context
 * @param {Server} server
 * @param {string[]} [prefix] This replaces the pinning.
 * @returns {Promise<Server>}
 */
export async function behindNginx(context, server, prefix = ON_LOAD_CORE) {
  const program = findProgram('nginx');
  if (!program) throw new Missing('nginx', 'nginx-light');
  const dir = tempDir(context.scope);
  const [socket, config] = [join(dir, 'nginx.sock'), join(dir, 'nginx.conf')];
  const upstream = `${/^\d+$/.test(server.socket) ? '127.0.0.1' : 'unix'}:${server.socket}`;
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  writeFileSync(
    config,
    `daemon off;
master_process off;
pid nginx.pid;
events { worker_connections 65536; }
http {
  access_log off;
  client_max_body_size 0;
  keepalive_requests 100000000;
  ${temporary.map((name) => `${name}_temp_path ${name};`).join(' ')}
  upstream app { server ${upstream}; keepalive 1024; keepalive_requests 100000000; }
  server {
    listen unix:${socket} backlog=4096;
    location / {${server.protocol === 'http' ? PROXY : fastcgi()}
    }
  }
}`,
  );
  const nginx = launch(context, [...prefix, program, '-p', dir, '-e', 'stderr', '-c', config]);
  await nginx.waitUntil(() => accepts(socket));
  return { ...server, socket, protocol: 'http', proxied: true };
}

/** @param {string} [node] Another Node to run on. @returns {import('./pairs.mjs').Starters} */
export const pairBehindNginx = (node) => ({
  ours: async (context, { app }) => behindNginx(context, await bladefcgi(context, { app, node })),
  async theirs(context, { app, peer, peerApp = app }) {
    const server = await (peer === 'Bun' ? bunServe : nodeHttp)(context, { app: peerApp, node });
    return server && behindNginx(context, server);
  },
});
