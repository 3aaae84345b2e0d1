import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { runCli, startCli, tempDir, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { http } from '../support/requests.mjs';
import { directoryWith } from './directory.mjs';

/** Each program writes what it was given to `events`, as it starts and as it is told to stop. */
const PROGRAM = `
  const { env, argv, pid } = process;
  const tell = (event) => require('fs').appendFileSync(
    env.EVENTS, JSON.stringify({ event, pid, args: argv.slice(2), cwd: process.cwd(), env }) + '\\n');
  tell('start');
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (tell(signal), process.exit()));
  if (argv[2] === 'web') require('http').createServer((_, res) => res.end(env.SECRET)).listen(env.PORT);
  else if (argv[2] !== 'once') setInterval(() => {}, 1000);`;

async function imported(t, files, args) {
  const cwd = directoryWith(t, { ...files, events: '' });
  const env = { BLADEFCGI_HOME: tempDir(t), EVENTS: join(cwd, 'events') };
  const cli = async (...words) => {
    const { code, stderr } = await runCli(words, { cwd, env });
    assert.equal(code, 0, stderr);
  };
  await cli('import', ...args);
  const start = async (...words) => {
    const pool = startCli(t, words, { cwd, env });
    await pool.waitForLog(/\bready\b/);
    return pool;
  };
  const eventsOf = (name) =>
    readFileSync(env.EVENTS, 'utf8')
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter((event) => event.args[0] === name);
  return { cwd, cli, start, eventsOf };
}

test("an ecosystem file's apps, consumer and cron script run as they did", async (t) => {
  const [site, api] = [await reserveAddress(t), await reserveAddress(t)];
  const secret = `a'b "c" #d\n$e \\n`;
  const apps = [
    {
      name: 'site',
      script: 'npm',
      args: 'start',
      cwd: 'site',
      instances: 2,
      kill_timeout: 3000,
      max_memory_restart: '1G',
      env: { PORT: site.port, HOST: site.host, SECRET: 'old' },
      env_live: { SECRET: secret },
    },
    {
      name: 'api',
      script: 'a.js',
      args: 'web api',
      port: api.port,
      env: { HOST: api.host, SECRET: 2 },
    },
    { name: 'mail', script: 'a.js', args: 'mail "b c"', kill_timeout: 2000, env: { QUEUE: 'q' } },
    { name: 'tick', script: 'node a.js once', cron_restart: '* * * * * *', autorestart: false },
  ];
  const files = {
    'ecosystem.config.js': `module.exports = ${JSON.stringify({ apps })}`,
    'a.js': PROGRAM,
    'site/package.json': '{ "scripts": { "start": "node ../a.js web" } }',
  };
  const { cwd, cli, start, eventsOf } = await imported(t, files, [
    'ecosystem.config.js',
    '--env',
    'live',
  ]);
  const [pool] = await Promise.all([start(), start('--config', 'api.toml')]);
  assert.equal((await http({ host: site.host, port: site.port }, '/')).text, secret);
  assert.equal((await http({ host: api.host, port: api.port }, '/')).text, '2');
  assert.equal(eventsOf('web').length, 3);
  await waitFor(() => eventsOf('once').length >= 2);

  await cli('reload', 'site');
  await pool.stop('SIGTERM');
  const mail = eventsOf('mail');
  assert.deepEqual(
    mail.map(({ event }) => event),
    ['start', 'SIGINT', 'start', 'SIGINT'],
  );
  const [{ args, env, cwd: mailCwd }] = mail;
  assert.deepEqual([args, mailCwd, env.QUEUE, env.PORT], [['mail', 'b c'], cwd, 'q', undefined]);
  assert.equal(eventsOf('web').filter(({ event }) => event === 'SIGINT').length, 4);
});

fullTest('a file with no PORT gives a pool of processes, Node or not', async (t) => {
  const yaml = 'apps:\n- { script: a.js, args: bot, instances: 2 }\n- { script: loop.sh }\n';
  const files = { 'pm2.yml': yaml, 'a.js': PROGRAM, 'loop.sh': 'exec node a.js loop' };
  const { start, eventsOf } = await imported(t, files, ['pm2.yml']);
  const pool = await start();
  await waitFor(() => eventsOf('loop').length === 1);
  assert.deepEqual(
    eventsOf('bot')
      .map(({ env }) => env.NODE_APP_INSTANCE)
      .sort(),
    ['0', '1'],
  );
  await pool.stop('SIGTERM');
  assert.equal(eventsOf('loop').at(-1).event, 'SIGINT');
});

fullTest('a Procfile runs its release first, and each line with the .env beside it', async (t) => {
  const { host, port } = await reserveAddress(t);
  const lines = [
    `web: HOST=${host} node a.js web $PORT`,
    'release: STEP=up sh migrate.sh',
    'worker: cd . && node a.js worker "$SECRET"',
  ];
  const files = {
    'shop/Procfile': lines.join('\r\n'),
    'shop/.env': `PORT=${port}\nSECRET="a b"\n`,
    'shop/a.js': PROGRAM,
    'shop/migrate.sh': 'node a.js once $STEP',
  };
  const { start, eventsOf } = await imported(t, files, ['shop/Procfile']);
  const pool = await start();
  assert.deepEqual(
    eventsOf('once').map(({ args }) => args),
    [['once', 'up']],
  );
  assert.equal((await http({ host, port }, '/')).text, 'a b');
  assert.deepEqual(eventsOf('web')[0].args, ['web', String(port)]);
  const worker = await waitFor(() => eventsOf('worker')[0]);
  assert.deepEqual(worker.args, ['worker', 'a b']);
  await pool.stop('SIGTERM');
  await waitFor(() => eventsOf('worker').at(-1).event === 'SIGTERM');
});
