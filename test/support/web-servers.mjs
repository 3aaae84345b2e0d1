import assert from 'node:assert/strict';
import { once } from 'node:events';
import { chmodSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { tempDir } from './cleanup.mjs';
import { findProgram, runCli, startPool } from './pool.mjs';
import { reserveAddress } from './ports.mjs';
import { startProcess } from './processes.mjs';
import { http, openHttp } from './requests.mjs';

export const SERVER_PROGRAMS = {
  nginx: 'nginx',
  apache: 'apache2',
  lighttpd: 'lighttpd',
  haproxy: 'haproxy',
  caddy: 'caddy',
};

/** `npm run test:newest` unpacks the servers somewhere else than the system's place for them. */
const MODULES = `${process.env.TEST_SERVERS_ROOT ?? ''}/usr/lib`;

export const apacheModule = (name) => `${MODULES}/apache2/modules/mod_${name}.so`;

const isRoot = process.getuid() === 0;

// Each gives what a distribution's main file would, and the arguments that run it with the site's.
const MAIN_FILES = {
  nginx: (dir, site) => ({
    args: (main) => ['-p', dir, '-e', 'stderr', '-c', main],
    text: `daemon off; pid nginx.pid; error_log stderr warn;
      events { worker_connections 4096; }
      http {
        access_log off;
        ${['client_body', 'fastcgi', 'proxy', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
        include ${site};
      }`,
  }),

  apache: (dir, site, siteText) => {
    const asked = /a2enmod (.*)/.exec(siteText)?.[1].split(' ') ?? ['proxy_fcgi'];
    const prerequisites = { proxy_fcgi: ['proxy'], proxy_balancer: ['slotmem_shm'] };
    const modules = ['mpm_event', 'authz_core', ...asked].flatMap((name) => [
      ...(prerequisites[name] ?? []),
      name,
    ]);
    return {
      args: (main) => ['-DFOREGROUND', '-f', main],
      text: [
        `ServerRoot ${dir}\nServerName localhost\nDocumentRoot ${dir}`,
        'PidFile apache.pid\nDefaultRuntimeDir .\nErrorLog error.log\nMaxKeepAliveRequests 0',
        ...[...new Set(modules)].map((name) => `LoadModule ${name}_module ${apacheModule(name)}`),
        'StartServers 1\nServerLimit 2\nMaxRequestWorkers 50\nMinSpareThreads 1',
        // Debian's main file closes every directory but those that it names.
        `<Directory />\nRequire all denied\n</Directory>`,
        isRoot ? 'User #65534\nGroup #65534' : '',
        modules.includes('fcgid') ? 'FcgidIPCDir fcgid\nFcgidProcessTableFile fcgid.shm' : '',
        `Include ${site}\n`,
      ].join('\n'),
    };
  },

  lighttpd: (dir, site) => ({
    args: (main) => ['-D', '-m', `${MODULES}/lighttpd`, '-f', main],
    text: `server.document-root = "${dir}"
      server.bind = "${dir}/main.sock"
      server.upload-dirs = ("${dir}")
      include "${site}"\n`,
  }),

  haproxy: (dir, site) => ({
    args: (main) => ['-db', '-f', main, '-f', site],
    text: `global
      maxconn 400
      log stderr format raw daemon
      stats socket ${dir}/admin.sock level admin\n`,
  }),

  caddy: (dir, site, _, { caddyOption = '' }) => ({
    args: (main) => ['run', '--adapter', 'caddyfile', '--config', main],
    env: { HOME: dir, XDG_CONFIG_HOME: dir, XDG_DATA_HOME: dir },
    stopSignal: 'SIGQUIT',
    text: `{\n\tadmin off\n\tauto_https off\n\t${caddyOption}\n}\n\nimport ${site}\n`,
  }),
};

async function accepts({ host, port }) {
  const socket = connect(port, host);
  return once(socket, 'connect').finally(() => socket.destroy());
}

/** Starts a web server on a site, and does not wait. `wrapper` is a command that runs it. */
export function launchWebServer(t, name, dir, site, { wrapper = [], ...mainOptions } = {}) {
  const [mainPath, sitePath, logPath] = ['main.conf', 'site.conf', 'error.log'].map((file) =>
    join(dir, file),
  );
  const { args, text, ...options } = MAIN_FILES[name](dir, sitePath, site, mainOptions);
  writeFileSync(sitePath, site);
  writeFileSync(mainPath, text);

  const [program, ...words] = [...wrapper, findProgram(SERVER_PROGRAMS[name]), ...args(mainPath)];
  // Apache signals its whole process group when it stops.
  const server = startProcess(t, program, words, { cwd: dir, detached: true, ...options });
  const log = () => server.log() + (existsSync(logPath) ? readFileSync(logPath, 'utf8') : '');
  return { ...server, log };
}

/**
 * Runs nginx, apache, lighttpd, haproxy or caddy on a loopback address of its own. `makeSite` gets
 * `{ host, port, address, dir }` and returns the site's configuration: for nginx, what stands in
 * the http block. The result is `startProcess`'s, plus those four, `url`, `site`, and
 * `request(path, options)` and `open(path, options)` as `http` and `openHttp` of requests.mjs.
 */
export async function startWebServer(t, name, makeSite, options) {
  const dir = tempDir(t);
  const where = await reserveAddress(t);
  const site = await makeSite({ ...where, dir });
  const server = launchWebServer(t, name, dir, site, options);
  await server.waitUntil(() => accepts(where), `${name} to listen`);
  const target = { host: where.host, port: where.port };
  return {
    ...server,
    ...where,
    dir,
    site,
    url: `http://${where.address}`,
    request: (path, requestOptions) => http(target, path, requestOptions),
    open: (path, requestOptions) => openHttp(target, path, requestOptions),
  };
}

/** What `bladefcgi config` prints. A key file goes in `dir`, and without that there is none. */
export async function generateConfig(name, args, { dir, ...options } = {}) {
  const keyFile = dir ? ['--key-file', join(dir, 'site.key')] : ['--no-key-file'];
  const flags = [...(name === 'nginx' || name === 'apache' ? keyFile : []), ...args.map(String)];
  const { code, stdout, stderr } = await runCli(['config', name, ...flags], options);
  assert.equal(code, 0, stderr);
  return stdout;
}

/**
 * A pool, as from `startPool`, behind a web server that runs on the generated configuration:
 * `{ pool, server }`. `args` go to the pool and to `config`, `configArgs` to `config` alone, and
 * `edit` may change the output. `pool` is one that already runs, in place of a new one.
 */
export async function startSite(t, name, options) {
  const { configArgs = [], edit = String, pool: running, ...poolOptions } = options;
  const pool = running ?? (await startPool(t, poolOptions));
  // Under root, nginx and Apache change to a user of their own.
  chmodSync(pool.socket, 0o666);
  const server = await startWebServer(t, name, async ({ address, dir }) => {
    const args = ['--public', address, ...configArgs, ...pool.args];
    return edit(await generateConfig(name, args, { cwd: pool.dir, dir }));
  });
  return { pool, server };
}
