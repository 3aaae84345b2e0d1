import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { parse } from 'smol-toml';
import { envLine } from '../../dist/cli/import/env-text.js';
import { layOut } from '../../dist/cli/import/layout.js';
import { fromEcosystem } from '../../dist/cli/import/pm2.js';
import { fromProcfile } from '../../dist/cli/import/procfile.js';
import { readEnvFile } from '../../dist/config/env-file.js';
import { tempDir } from '../support/cleanup.mjs';

const HOST = {
  directory: '/srv/shop',
  home: '/home/ann',
  cpus: 8,
  exists: (path) => ['/srv/shop/logs', '/home/ann', '/srv/shop/my app.js'].includes(path),
  whyNotServed: ([name]) => (/sh|python/.test(name) ? `${name} is not Node` : undefined),
};

/** Gives each file by name, the first as `top`, and the remarks as one text. */
function written(imported) {
  const { files, remarks } = layOut(imported);
  const read = ({ text, isSecret }) => (isSecret ? text : structuredClone(parse(text)));
  const byName = Object.fromEntries(files.map((file) => [file.name, read(file)]));
  return { files: byName, top: byName['bladefcgi.toml'], remarks: remarks.join('\n') };
}

const pm2 = (config, env) => written(fromEcosystem(config, env, HOST));
const procfile = (text, more) =>
  written(fromProcfile({ path: 'Procfile', text, cwd: '.', ...more }, HOST));
const web = (more) => ({ name: 'web', script: 'web.js', env: { PORT: 3000 }, ...more });
const mail = (more) => ({ name: 'mail', script: 'mail.js', ...more });

test('an app, a consumer and a cron script share a file, and a second app has its own', () => {
  const { files } = pm2({
    apps: [
      mail({ instances: 2, kill_timeout: 8000, env: { SMTP_URL: 'smtp://a:b@c' } }),
      web({ instances: 'max', max_memory_restart: '1G', kill_timeout: 5000, cwd: '/srv/shop/www' }),
      { script: 'jobs/nightly.js', cron_restart: '30 2 * * *', autorestart: false },
      { name: 'api', script: 'npm', args: 'start', port: 4000, env: { NODE_ENV: 'production' } },
    ],
  });
  const inherited = { cwd: '.', 'max-memory': 0, 'stop-signal': 'SIGINT' };
  assert.deepEqual(files, {
    'bladefcgi.toml': {
      name: 'web',
      command: ['node', 'web.js'],
      cwd: 'www',
      http: '127.0.0.1:3000',
      'app-port': 3000,
      workers: 'max',
      'max-memory': '1G',
      'stop-signal': 'SIGINT',
      'stop-timeout': '10000ms',
      'cleanup-timeout': '5000ms',
      processes: {
        mail: {
          ...inherited,
          command: ['node', 'mail.js'],
          count: 2,
          cluster: true,
          'stop-timeout': '8000ms',
          'cleanup-timeout': 0,
          'env-file': ['mail.env'],
        },
      },
      jobs: {
        nightly: {
          ...inherited,
          command: ['node', 'jobs/nightly.js'],
          schedule: '30 2 * * *',
          'stop-timeout': '60s',
          'cleanup-timeout': '5s',
        },
      },
    },
    'mail.env': 'SMTP_URL=smtp://a:b@c\n',
    'api.toml': {
      name: 'api',
      command: ['npm', 'start'],
      http: '127.0.0.1:4000',
      'app-port': 4000,
      workers: 1,
      cluster: false,
      overlap: false,
      'stop-signal': 'SIGINT',
      env: { NODE_ENV: 'production' },
    },
  });
});

test('a file is one app, a list, or a table with apps', () => {
  for (const config of [mail(), [mail()], { apps: mail() }, { pm2: [mail()] }]) {
    const section = { command: ['node', 'mail.js'], 'stop-signal': 'SIGINT', overlap: false };
    assert.deepEqual(pm2(config).top, { name: 'mail', processes: { mail: section } });
  }
  assert.throws(() => pm2({ apps: [mail(), { name: 'x' }] }), /app 2 has no script/);
});

test('the command is the one that PM2 would run', () => {
  const cases = [
    [{ args: `-a "b c" 'd' --e="f g"` }, ['node', 'mail.js', '-a', 'b c', 'd', '--e="f g"']],
    [{ args: ['a b', 1], interpreterArgs: '-r x' }, ['node', '-r', 'x', 'mail.js', 'a b', '1']],
    [{ script: '/srv/shop/w/a.js', cwd: 'w' }, ['node', 'a.js']],
    [{ script: '/srv/shop-old/a.js' }, ['node', '/srv/shop-old/a.js']],
    [{ script: '/srv/shop/my app.js' }, ['node', 'my app.js']],
    [{ script: '/usr/bin/yarn', interpreter: 'bash', args: 'start' }, ['yarn', 'start']],
    [{ script: './bin/www' }, ['./bin/www']],
    [{ script: 'a.py' }, ['python3', 'a.py']],
    [{ script: 'a.ts', exec_interpreter: 'tsx' }, ['tsx', 'a.ts']],
    [{ script: './a.sh', interpreter: 'none' }, ['./a.sh']],
    [{ script: undefined, exec: 'A=1 npm run "a b"' }, ['npm', 'run', 'a b']],
    [{ script: 'make && node a.js' }, ['bash', '-c', 'make && node a.js']],
    [{ script: 'node a.js $QUEUE' }, ['bash', '-c', 'node a.js $QUEUE']],
    [{ script: 'node ~/a.js' }, ['bash', '-c', 'node ~/a.js']],
  ];
  for (const [app, command] of cases) {
    assert.deepEqual(pm2(mail(app)).top.processes.mail.command, command);
  }
  const { top } = pm2(web({ script: 'npm', node_args: '--a', source_map_support: true }));
  assert.deepEqual(top['node-arg'], ['--a', '--enable-source-maps']);
});

test('instances and exec_mode give the size, and whether copies overlap', () => {
  const cases = [
    [{}, [1, false, false]],
    [{ instances: 1 }, [1, undefined, undefined]],
    [{ exec_mode: 'cluster_mode' }, [1, undefined, undefined]],
    [{ instances: '3', execMode: 'fork' }, [3, false, false]],
    [{ instances: 0 }, ['max', undefined, undefined]],
    [{ instances: -1 }, [7, undefined, undefined]],
    [{ instances: -9 }, [1, undefined, undefined]],
  ];
  for (const [app, expected] of cases) {
    const { workers, cluster, overlap } = pm2(web(app)).top;
    assert.deepEqual([workers, cluster, overlap], expected, JSON.stringify(app));
  }
  assert.equal(pm2(mail({ instances: 'max' })).top.processes.mail.count, 8);
  assert.equal(pm2([web(), mail({ instances: 2 })]).top.processes.mail.overlap, true);
});

test('a script that is meant to end is not run over and over', () => {
  const ending = [{ autorestart: false }, { autorestart: 'false' }, { stop_exit_codes: [0] }];
  for (const app of [...ending, { autostart: false }]) {
    assert.equal(pm2(mail({ ...app, instances: 2 })).top.processes.mail.count, 0);
  }
  const job = pm2(web({ cron: '0 * * * *', autorestart: false })).top.jobs.web;
  assert.deepEqual([job.schedule, job.env], ['0 * * * *', { PORT: '3000' }]);
  for (const cron of ['daily', '0 0 30 2 *', '0 0 0 * * * *']) {
    assert.throws(() => pm2(mail({ cron, autorestart: false })), /mail: cron: /);
  }
});

test('--env lays deploy and env_NAME over env', () => {
  const config = {
    apps: [mail({ env: { A: 1, B: 1, C: 1, D: { e: [1] } }, env_live: { C: 3 }, env_test: {} })],
    deploy: { live: { env: { B: 2, C: 2 } } },
  };
  assert.equal(pm2(config).files['mail.env'], `A=1\nB=1\nC=1\nD='{"e":[1]}'\n`);
  const { files, remarks } = pm2(config, 'live');
  assert.equal(files['mail.env'], `A=1\nB=2\nC=3\nD='{"e":[1]}'\n`);
  assert.match(remarks, /^mail: env_test: .*\nthe file: deploy: /);
  assert.throws(() => pm2(config, 'lve'), /no app has env_lve; did you mean "live"/);
});

test('what cannot be served on its PORT runs as a process, and keeps the variable', () => {
  const cases = [
    [{ env: { PORT: 3000 } }, /an earlier app has that port/],
    [{ script: 'a.py', env: { PORT: 80 } }, /python3 is not Node/],
    [{ env: { PORT: '/run/a.sock' } }, /no number/],
  ];
  for (const [app, cause] of cases) {
    const { top, remarks } = pm2([web(), mail(app)]);
    assert.equal(top.processes.mail.env.PORT, String(app.env.PORT));
    assert.match(remarks, cause);
  }
  assert.equal(pm2(web({ env: { PORT: 80, HOST: '::' } })).top.http, '[::]:80');
});

test("a program never joins another user's pool", () => {
  const { files } = pm2([web(), mail({ user: 'post', gid: 8 })]);
  assert.equal(files['bladefcgi.toml'].processes, undefined);
  assert.deepEqual([files['mail.toml'].user, files['mail.toml'].group], ['post', '8']);
});

test('logs, and a long time to load, are set for the pool', () => {
  const app = web({ out: 'logs/a.log', pid: '~/a.pid', log_type: 'json', listen_timeout: 90000 });
  const { top } = pm2(app);
  assert.deepEqual(
    [top['log-file'], top['pid-file'], top['log-format'], top['boot-timeout']],
    ['logs/a.log', '/home/ann/a.pid', 'json', '90000ms'],
  );
});

test('each key that changes nothing in the files is listed by name', () => {
  const lost = {
    cron_restart: '0 0 * * *',
    max_restarts: 3,
    min_uptime: '5s',
    listen_timeout: 3000,
    max_memory_restart: 300,
    kill_timeout: 'soon',
    out_file: 'missing/a.log',
    error_file: '/dev/null',
    merge_logs: false,
    log_date_format: 'YY',
    ignore_watch: ['a'],
    shutdown_with_message: true,
    increment_var: 'N',
    instance_var: 'N',
    interpreter: 'node@18',
    stop_exit_codes: [3],
    env_live: { A: 1 },
    constructor: 1,
    err_file: 'missing/a.log',
    maxRestarts: 3,
    ourOwnKey: 1,
    autorestart: 'never',
  };
  for (const [key, value] of Object.entries(lost)) {
    const { top, remarks } = pm2(mail({ [key]: value }));
    assert.deepEqual(top, pm2(mail()).top, key);
    assert.match(remarks, new RegExp(`^mail: ${key}: `));
  }
  assert.match(pm2(mail({ exec: 'b.js' })).remarks, /^mail: script: exec is the same key/);
  assert.match(pm2({ apps: [mail()], instances: 2 }).remarks, /instances: it is outside any app/);
  assert.deepEqual(pm2(mail({ watch: 'false' })), pm2(mail()));
  assert.match(pm2(mail({ instances: 'all' })).remarks, /mail: instances: /);
  assert.equal(pm2(mail({ autorestart: true, watch: false, time: true })).remarks, '');
  assert.match(pm2(mail({ env: { A: undefined, 'B C': 1 } })).remarks, /A: .*\nmail: B C: /);
  const ignore_watch = ['logs', 'a/*.json', /x/];
  const watching = pm2(
    mail({ cwd: 'm', watch: ['views', '**/*.js', 'src/**/*.pug'], ignore_watch }),
  );
  assert.deepEqual(watching.top['watch-path'], ['m/views', 'm/src']);
  assert.deepEqual(watching.top['watch-ignore'], ['logs', 'm/a/*.json']);
  assert.match(watching.remarks, /ignore_watch: only globs/);
  assert.match(watching.remarks, /every file below its directory/);
  assert.match(pm2([web(), mail({ watch: true })]).remarks, /mail: watch = true: /);
  assert.match(pm2([web({ env: { PORT: 1, KEY: 2 } }), mail()]).remarks, /mail: KEY: it also/);
});

test("users' text stays text, and names cannot leave the directory or collide", () => {
  const odd = '"\n[x]\x1b[2J\\';
  const names = ['../up', 'üp', 'app', 'bladefcgi', '__proto__', odd];
  const apps = names.map((name) => mail({ name, args: [odd], env: { A: 1 }, [odd]: 1 }));
  const { top, files, remarks } = pm2([web(), ...apps]);
  const expected = ['up', 'up-2', 'app-2', 'bladefcgi-2', '__proto__', 'x-2J'];
  assert.deepEqual(Object.keys(top.processes), expected);
  assert.deepEqual(Object.keys(files), ['bladefcgi.toml', ...expected.map((n) => `${n}.env`)]);
  assert.equal(top.processes.up.command[2], odd);
  assert.ok(!remarks.includes('\x1b') && remarks.includes('"\\n[x]\\u001b[2J'));
});

test('a value comes back from the env file exactly, or is refused', (t) => {
  const path = join(tempDir(t), 'a.env');
  const unit = fc.constantFrom(...'\'"`\\nr\n\r #$=é\u2028\t“');
  const property = fc.property(fc.array(fc.string({ unit, maxLength: 8 })), (values) => {
    const pairs = values.map((value, i) => [`V${i}`, value]).filter((pair) => envLine(...pair));
    writeFileSync(path, pairs.map((pair) => envLine(...pair)).join(''));
    assert.deepEqual(
      readEnvFile(path, () => {}),
      pairs,
    );
    const refused = values.filter((value) => !envLine('V', value));
    assert.ok(refused.every((value) => value.includes('\\') && /['\r]/.test(value)));
  });
  fc.assert(property, { numRuns: 2000 });
  assert.equal(envLine('A', 'a\0'), undefined);
});

test("a Procfile's web is the app, and its release runs before a deploy", () => {
  const text = [
    '# The shop',
    'release: A=1 npm run migrate',
    'worker : TOKEN=x node worker.js',
    '',
    'web:next start -p ${PORT:-80}',
    'clock: node clock.js $ZONE',
  ].join('\n');
  const { files } = procfile(text, { cwd: 'shop', envFile: { path: 'shop/.env', port: '81' } });
  assert.deepEqual(files, {
    'bladefcgi.toml': {
      name: 'web',
      command: ['next', 'start', '-p', '81'],
      cwd: 'shop',
      http: '127.0.0.1:81',
      'app-port': 81,
      workers: 1,
      cluster: false,
      overlap: false,
      'env-file': ['shop/.env'],
      'before-deploy': ['A=1', 'npm', 'run', 'migrate'],
      processes: {
        worker: { command: ['node', 'worker.js'], 'env-file': ['worker.env'] },
        clock: { command: ['sh', '-c', 'node clock.js $ZONE'] },
      },
    },
    'worker.env': 'TOKEN=x\n',
  });
});

test('a web line that needs a shell is a process with a PORT, and a bad line is an error', () => {
  assert.deepEqual(procfile('web: make && node a.js').top.processes.web, {
    command: ['sh', '-c', 'make && node a.js'],
    env: { PORT: '5000' },
  });
  assert.deepEqual(procfile('web : npm start;').top.command, ['npm', 'start']);
  assert.deepEqual(procfile('a: b \\;').top.processes.a.command, ['b', ';']);
  assert.throws(() => procfile('$web: node a.js'), /Procfile:1: .*NAME has only letters/);
  assert.throws(() => procfile('a: b\nweb node a.js'), /Procfile:2: expected NAME: COMMAND/);
  assert.throws(() => procfile('a: b\u00a0c'), /Procfile:1: .*non-breaking space/);
  assert.throws(() => procfile('a: b\na: c'), /Procfile:2: a is given twice/);
});
