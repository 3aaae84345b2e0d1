import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatStatus } from '../../dist/cli/status-text.js';
import { askControl } from '../../dist/overseer/control/client.js';
import { jsonLines } from '../monitoring/support.mjs';
import { readIfThere } from '../overseer/support.mjs';
import { runCli, startCli, tempDir } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { http } from '../support/requests.mjs';

/**
 * The app answers `QUERY LABEL PID`, or 500 for a path that matches `fails` and while there is a file `outage`. Its `/health` fails while
 * there is a file `sick-all`, `sick-LABEL` or `sick-PID`, and hangs while there is one `wedged-PID`.
 * A request with the query `hang` fails once there is a file `give-up`.
 */
const appSource = (label, { fails = /^\/never$/, prelude = '' }) => `
  const { appendFileSync, existsSync } = require('node:fs');
  const has = (name) => existsSync(process.env.TOP + '/' + name);
  ${prelude}
  require('node:http').createServer((req, res) => {
    const [path, query = ''] = req.url.split('?');
    if (path === '/spin') for (;;);
    if (query === 'hang') {
      const fail = () => (has('give-up') ? res.writeHead(500).end() : setTimeout(fail, 5));
      return fail();
    }
    if (path === '/health') {
      appendFileSync(process.env.TOP + '/checks', process.pid + '\\n');
      if (has('wedged-' + process.pid)) return;
      if (['all', '${label}', process.pid].some((who) => has('sick-' + who))) res.statusCode = 503;
    }
    if (${fails}.test(path) || has('outage')) res.statusCode = 500;
    else if (path.startsWith('/wp-')) res.statusCode = 404;
    if (req.method === 'POST') appendFileSync(process.env.TOP + '/ledger', query + '\\n');
    const end = () => res.end(query + ' ${label} ' + process.pid);
    req.resume().on('end', path === '/slow' ? () => setTimeout(end, 30) : end);
  }).listen(3000);`;

/** Starts the release `a` of an HTTP app under `current`, with `config` added to its file. */
export async function startShop(t, config = '', first = {}) {
  const [top, address] = [tempDir(t), await reserveAddress(t)];
  const write = (name, text = '') => writeFileSync(join(top, name), text);
  const configure = (more) =>
    write(
      'bladefcgi.toml',
      `name = "shop"\ncwd = "current"\ncommand = ["node", "app.js"]\nnotify = "cat >> $TOP/events"\n` +
        `http = "${address.host}:${address.port}"\n${/^workers/m.test(more) ? '' : 'workers = 2\n'}${more}`,
    );
  function deploy(label, options = {}) {
    mkdirSync(join(top, label));
    write(`${label}/app.js`, appSource(label, options));
    symlinkSync(label, join(top, 'next'));
    renameSync(join(top, 'next'), join(top, 'current'));
  }
  configure(config);
  deploy('a', first);
  const env = { BLADEFCGI_HOME: top, TOP: top };
  const pool = startCli(t, [], { cwd: top, env });
  await pool.waitForLog(/\bready\b/);

  const status = () => askControl(join(top, 'shop.sock'), 'status');
  const run = (...args) => runCli(args, { env, cwd: top });
  const get = (path, options) => http(address, path, options);
  return {
    ...pool,
    ...{ top, address, write, configure, deploy, status, run, get },
    /** The command prints this only on a terminal. */
    statusText: async () => formatStatus(await status(), 200),
    async ask(options) {
      const [, label, pid] = (await get('/', options)).text.split(' ');
      return { label, pid: Number(pid) };
    },
    async getMany(count, path) {
      for (let sent = 0; sent < count; sent++) await get(path);
    },
    /** Resolves once a new release serves on probation. `result` is that of the command. */
    async beginProbation(label, options) {
      deploy(label, options);
      const result = run('reload');
      await pool.waitUntil(async () => {
        const serving = (await status()).workers.filter(({ state }) => state === 'serving');
        const { release, generation } = await status();
        return release.endsWith(label) && serving.every((each) => each.generation === generation);
      });
      return { result };
    },
    notice: (name) =>
      pool.waitUntil(() =>
        jsonLines(readIfThere(join(top, 'events'))).find(({ event }) => event === name),
      ),
    /** Resolves with the verdict, once it is `state` and, if `reason` is given, one reason matches. */
    verdict: (state, reason) =>
      pool.waitUntil(async () => {
        const { health } = await status();
        const isExplained = !reason || health.reasons.some((text) => reason.test(text));
        return health.state === state && isExplained && health;
      }, `the verdict ${state}, for ${reason}`),
    checksOf: (pid) => readIfThere(join(top, 'checks')).split(`${pid}\n`).length - 1,
  };
}
