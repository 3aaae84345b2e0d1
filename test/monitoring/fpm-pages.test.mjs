import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { needs, tempDir } from '../support/pool.mjs';
import { startProcess } from '../support/processes.mjs';
import { fastcgi } from '../support/requests.mjs';
import { startApp } from './support.mjs';

const PAGES = ['--status-path', '/status', '--ping-path', '/ping'];

/** As exporters ask: by SCRIPT_NAME, with no REQUEST_URI. */
function ask(socket, SCRIPT_NAME, QUERY_STRING = '') {
  const script = { SCRIPT_NAME, SCRIPT_FILENAME: SCRIPT_NAME, QUERY_STRING };
  return fastcgi(socket, '/', {
    params: { ...script, REQUEST_URI: undefined, PATH_INFO: undefined },
  });
}

async function startPhpFpm(t) {
  const dir = tempDir(t);
  const socket = join(dir, 'fpm.sock');
  const pool = `listen=${socket}\npm=static\npm.max_children=1\npm.status_path=/status\nping.path=/ping`;
  writeFileSync(join(dir, 'fpm.conf'), `[global]\nerror_log=${dir}/log\n[www]\n${pool}\n`);
  const fpm = startProcess(t, 'php-fpm8.2', ['-F', '-R', '-n', '-y', join(dir, 'fpm.conf')]);
  await fpm.waitUntil(() => ask(socket, '/ping'));
  return socket;
}

/** A page with what must differ between two servers masked, and all else left byte for byte. */
function layout(page) {
  return page
    .replace(/^[^]*<body>/, '')
    .replace(/^# HELP (\S+).*\n/gm, '')
    .replace(/\d\d\/[A-Z][a-z]{2}\/\d{4}(:\d\d){3} [+-]\d{4}/g, 'DATE')
    .replace(/(script(?:": *"|:"|: +|>))[^"<\n]+/g, '$1-')
    .replace(/<td>[^<]*app\.mjs</, '<td>-<')
    .replace(/\/status(\?[a-z=&;#\d]*)?(?=["<\n])/g, '/status')
    .replace(/\d+\.\d\d\b/g, 'DECIMAL')
    .replace(/\d+/g, 'N');
}

fullTest("the pages are laid out as php-fpm's", needs('php-fpm8.2'), async (t) => {
  const [php, pool] = await Promise.all([
    startPhpFpm(t),
    startApp(t, [...PAGES, '--proctitle-prefix', 'www']),
  ]);
  const formats = ['', 'json', 'xml', 'html', 'openmetrics', 'json=1&xml', 'jsonp'];
  const queries = formats.flatMap((format) => [format, format ? `${format}&full` : 'full']);
  for (const [path, query] of [['/ping', 'json'], ...queries.map((one) => ['/status', one])]) {
    const shape = async (socket) => {
      const { status, headers, text } = await ask(socket, path, query);
      const { expires, 'content-type': type, 'cache-control': cache } = headers;
      return { query, status, type, cache, expires, layout: layout(text) };
    };
    assert.deepEqual(await shape(pool.socket), await shape(php));
  }
});

test('the status page describes the whole pool, and its text stays text', async (t) => {
  const pool = await startApp(t, [...PAGES, '--workers', 3, '--concurrency', 1, '--backlog', 77]);
  await pool.request('/');
  const path = '/wait/</td><script>"&\'';
  pool.hold('/wait', { method: 'PUT', params: { REQUEST_URI: `${path}\n?secret` } });
  const page = await pool.waitUntil(async () => {
    const status = (await pool.request('/status?json&full')).json();
    return status['active processes'] === 2 && status.processes.some(isHeld) && status;
  });
  function isHeld(worker) {
    return worker['request method'] === 'PUT';
  }

  const counts = ['idle processes', 'total processes', 'listen queue len'].map((key) => page[key]);
  assert.deepEqual(counts, [1, 3, 77]);
  assert.ok(page['accepted conn'] >= 2);
  const pids = (workers) => new Set(workers.map(({ pid }) => pid));
  assert.deepEqual(pids(page.processes), pids(pool.workers()));
  const held = page.processes.find(isHeld);
  assert.deepEqual([held.state, held['request uri']], ['Running', `${path}%0A`]);

  for (const format of ['html', 'xml']) {
    const { text } = await pool.request(`/status?${format}&full`);
    assert.ok(text.includes('>/wait/&#60;/td&#62;&#60;script&#62;&#34;&#38;&#39;%0A<'), text);
  }
  assert.equal((await pool.request('/ping?x')).text, 'pong');
  for (const uri of ['/status/more', '/pings', '/x/ping']) {
    assert.equal((await pool.request(uri)).text, 'done', `${uri} is the app's`);
  }
});
