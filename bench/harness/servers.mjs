// @ts-check
// How each server is started: one worker, pinned, unless a scenario says otherwise.
import { spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findProgram, inRoot, run } from '../../scripts/lib/project.mjs';
import { makeIfStale } from '../../scripts/lib/stamp.mjs';
import { tempDir } from '../../test/support/cleanup.mjs';
import { Missing, accepts, launch } from './launch.mjs';
import { ON_SERVER_CORE } from './machine.mjs';

/** @import { Context, Server } from './types.js' */

/**
 * @typedef {object} Options
 * @property {string} [name]
 * @property {string} [app] One of bench/apps/*.mjs.
 * @property {number} [workers] With this, the server may use every core.
 * @property {string} [node] The Node to run on, if not this one.
 * @property {string[]} [args]
 * @property {Record<string, string>} [env]
 */

export const US = 'bladefcgi';
export const NO_OP = 'no-op loop (C)';

/** @param {string} name */
export const appPath = (name) => inRoot('bench/apps', name);

/**
 * @param {Context} context
 * @param {Pick<Server, 'name' | 'protocol' | 'serial'> & Options & { saysReady?: boolean }} server
 * @param {(socket: string) => string[]} command
 * @returns {Promise<Server>}
 */
async function start(context, { name, protocol, serial, workers, env, saysReady }, command) {
  const socket = join(tempDir(context.scope), 'server.sock');
  const started = launch(context, [...(workers ? [] : ON_SERVER_CORE), ...command(socket)], env);
  await (saysReady ? started.waitForLog(/\bready\b/) : started.waitUntil(() => accepts(socket)));
  return { name, protocol, serial, socket, pid: started.pid, stop: started.stop };
}

/** @param {Context} context @param {Options} [options] */
export function bladefcgi(context, { name = US, app = 'env', args = [], ...options } = {}) {
  return start(context, { name, protocol: 'fastcgi', saysReady: true, ...options }, (socket) => [
    ...[options.node ?? process.execPath, inRoot('bin/bladefcgi.js'), ...args],
    ...[appPath(`${app}.mjs`), String(options.workers ?? 1), socket],
  ]);
}

/**
 * @param {'http' | 'cluster' | 'fastcgi'} how
 * @param {string} defaultName
 * @returns {(context: Context, options?: Options) => Promise<Server>}
 */
const nodePeer =
  (how, defaultName) =>
  (
    context,
    { name = defaultName, app = 'handler', workers, node = process.execPath, args = [] } = {},
  ) =>
    start(
      context,
      { name, protocol: how === 'fastcgi' ? how : 'http', saysReady: true, workers },
      (socket) => [
        ...[node, ...args, appPath('serve.mjs'), how],
        ...[appPath(`${app}.mjs`), socket, String(workers ?? 1)],
      ],
    );

export const nodeHttp = nodePeer('http', 'node:http');
export const nodeCluster = nodePeer('cluster', 'node:cluster');
export const nodeFastcgi = nodePeer('fastcgi', 'node-fastcgi');

export const BUN = inRoot('bench/node_modules/@oven/bun-linux-x64/bin/bun');

/** @param {Context} context @param {Options} [options] */
export async function bunServe(context, { name = 'Bun.serve', app = 'fetch' } = {}) {
  if (!existsSync(BUN)) return void context.notes.add('Bun is installed only on x64');
  const server = {
    name,
    protocol: /** @type {const} */ ('http'),
    saysReady: true,
    env: { DO_NOT_TRACK: '1' },
  };
  return start(context, server, (socket) => [
    BUN,
    appPath('serve-bun.mjs'),
    appPath(`${app}.mjs`),
    socket,
  ]);
}

/** @param {string} program @param {string[]} args @param {string} [input] */
const succeeds = (program, args, input) => spawnSync(program, args, { input }).status === 0;

/**
 * Builds one of bench/apps/*.c, and gives the command that serves a socket with it.
 * @param {string} name
 * @param {string[]} libraries
 */
function compiled(name, ...libraries) {
  const [source, program] = [`bench/apps/${name}.c`, `.cache/bench/${name}`];
  makeIfStale(program, [source], () => run('gcc', ['-O2', source, ...libraries, '-o', program]));
  return (/** @type {string} */ socket) => [inRoot(program), socket];
}

/** @param {Context} context */
export async function libfcgi(context) {
  if (!succeeds('gcc', ['-E', '-'], '#include <fcgiapp.h>'))
    throw new Missing('libfcgi', 'libfcgi-dev');
  const command = compiled('hello', '-lfcgi');
  return start(context, { name: 'libfcgi (C)', protocol: 'fastcgi', serial: true }, command);
}

/** @param {Context} context */
export const noOpLoop = (context) =>
  start(context, { name: NO_OP, protocol: 'fastcgi' }, compiled('no-op'));

/** @param {Context} context */
export async function phpFpm(context) {
  const program = ['8.4', '8.3', '8.2', ''].map((v) => findProgram(`php-fpm${v}`)).find(Boolean);
  const opcache = ['--no-php-ini', '-d', 'zend_extension=opcache'];
  if (!program || !String(spawnSync(program, [...opcache, '-v']).stdout).includes('Zend OPcache')) {
    throw new Missing('php-fpm with opcache', 'php8.2-fpm php8.2-opcache');
  }
  const ini = [
    'opcache.enable=1',
    'opcache.validate_timestamps=0',
    'expose_php=0',
    'enable_post_data_reading=0',
    // These three as in php.ini-production.
    'variables_order=GPCS',
    'register_argc_argv=0',
    'output_buffering=4096',
  ];
  return start(context, { name: 'php-fpm', protocol: 'fastcgi', serial: true }, (socket) => {
    const config = join(dirname(socket), 'php-fpm.conf');
    const pool = [`listen = ${socket}`, 'pm = static', 'pm.max_children = 1'];
    writeFileSync(
      config,
      ['[global]', `error_log = ${config}.log`, '[bench]', ...pool, ''].join('\n'),
    );
    return [
      ...[program, '--nodaemonize', '--allow-to-run-as-root', '--fpm-config', config],
      ...[...opcache, ...ini.flatMap((setting) => ['-d', setting])],
    ];
  });
}

/** @param {Context} context */
export async function plack(context) {
  if (!succeeds('perl', ['-MPlack', '-MFCGI', '-MFCGI::ProcManager', '-MJSON::XS', '-e1'])) {
    throw new Missing(
      'Plack',
      'libplack-perl libfcgi-perl libfcgi-procmanager-perl libjson-xs-perl',
    );
  }
  // The deployment environment leaves out the access log and the lint middleware.
  return start(context, { name: 'Plack', protocol: 'fastcgi', serial: true }, (socket) => [
    ...['plackup', '--server', 'FCGI', '--env', 'deployment', '--nproc', '1'],
    ...['--listen', socket, appPath('app.psgi')],
  ]);
}
