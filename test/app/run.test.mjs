// `bladefcgi run`: the program is Node's main module, and its server on the app port is the pool's.
import assert from 'node:assert/strict';
import { readFileSync, renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { serve } from '../../dist/index.js';
import { fullTest, narrowed } from '../support/extent.mjs';
import { defer, startCli, tempDir } from '../support/pool.mjs';
import { listeningPorts, runProgram } from '../support/processes.mjs';
import { fastcgi } from '../support/requests.mjs';
import { runAmong, serverOf, startFiles, writeFiles } from './support.mjs';

const run = (t, source, options) =>
  startFiles(t, { 'app.cjs': source }, { program: ['app.cjs'], ...options });

const OK = `${serverOf(`'ok'`)}.listen(process.env.PORT)`;

/** It prints what it sees of its start under plain Node, and serves that in a pool. */
const SELF_PORTRAIT = `
  const seen = JSON.stringify({
    isMain: IS_MAIN,
    argv: process.argv,
    execArgv: process.execArgv,
    options: process.env.NODE_OPTIONS,
    ours: Object.keys(process.env).filter((name) => /BLADE/.test(name)),
    order: globalThis.order,
    gc: typeof gc,
    fromFile: process.env.FROM_FILE,
  });
  if (process.env.PORT) createServer((req, res) => res.end(seen)).listen(process.env.PORT);
  else console.log(seen);`;

const PORTRAIT_FILES = {
  'app.cjs': `const { createServer } = require('node:http');
    ${SELF_PORTRAIT.replace('IS_MAIN', '[require.main === module, module.id, process.mainModule === module]')}`,
  'app.mjs': `import { createServer } from 'node:http';
    ${SELF_PORTRAIT.replace('IS_MAIN', '[import.meta.main, typeof process.mainModule]')}`,
  'first.cjs': `(globalThis.order ??= []).push('first')`,
  'second.cjs': `(globalThis.order ??= []).push('second ' + require.main)`,
  'third.mjs': `(globalThis.order ??= []).push('third')`,
  '.env': 'FROM_FILE=yes',
};

describe('run', { concurrency: 2 }, () => {
  for (const [words, NODE_OPTIONS] of narrowed(
    [
      [['app.cjs', '--port', '1', 'two words', '--', '-x']],
      [['--env-file=.env', '--expose-gc', '-r', './second.cjs', 'app.cjs', 'a']],
      [['--import', './third.mjs', '-r', './second.cjs', 'app.cjs'], '-r ./first.cjs'],
      [['--import=./third.mjs', 'app.mjs', 'b'], '--require ./first.cjs'],
    ],
    '--import',
  )) {
    test(`a program sees what it would under node ${words.join(' ')}`, async (t) => {
      const env = { NODE_OPTIONS, PORT: undefined };
      const pool = await startFiles(t, PORTRAIT_FILES, { program: ['node', ...words], env });
      const plain = await runProgram(process.execPath, words, { cwd: pool.dir, env });
      assert.deepEqual(JSON.parse(await pool.text()), JSON.parse(plain.stdout));
      assert.deepEqual(listeningPorts(pool.workers()[0].pid), []);
    });
  }

  fullTest('its threads and forks do not join the pool', async (t) => {
    const pool = await run(
      t,
      `const { isMainThread, Worker } = require('node:worker_threads');
      if (!isMainThread || process.argv[2]) console.log('apart', typeof process.env.BLADEFCGI_PRELOAD);
      else new Worker(__filename).on('exit', () =>
        require('node:child_process').fork(__filename, ['x']).on('exit', () => ${OK}));`,
    );
    await pool.waitForLog(/apart undefined[^]*apart undefined/);
    assert.equal(await pool.text(), 'ok');
  });

  test('the loader runs first, and may wrap the server', async (t) => {
    const pool = await startFiles(
      t,
      {
        'app.cjs': `const first = globalThis.loaded;
          ${serverOf(`[first, require.main === module, req.fastcgi.entry, req.wrapped]`)}.listen(3000)`,
        'loader.cjs': `module.exports = async (blade) => {
          await new Promise(setImmediate);
          globalThis.loaded = 'loader';
          const server = await blade.loadApplication();
          const app = (req, res) => server.emit('request', Object.assign(req, { wrapped: 1 }), res);
          return { env: { entry: 'entry' }, app };
        }`,
      },
      { program: ['app.cjs'], args: ['--loader', 'loader.cjs'] },
    );
    assert.equal(await pool.text(), 'loader,true,entry,1');
  });

  test('the server on the app port is served, whatever listens before it', async (t) => {
    const pool = await run(
      t,
      `${serverOf(`'metrics'`)}.listen(0, '127.0.0.1');
      const probe = require('node:net').createServer().listen(process.env.PORT, () =>
        probe.close(() => setTimeout(() => ${serverOf('process.env.PORT')}.listen({ path: false, port: '8123' }), 300)));`,
      { args: ['--app-port', '8123'], env: { PORT: '1' } },
    );
    assert.equal(await pool.text(), '8123');
  });

  fullTest('a later server takes the place of one that the app has closed', async (t) => {
    const pool = await run(
      t,
      `const first = require('node:http').createServer((req, res) => {
        res.end('first ' + process.pid);
        first.close();
        ${serverOf(`'second ' + process.pid`)}.listen(3000);
      }).listen(3000)`,
    );
    const [{ pid }] = pool.workers();
    assert.deepEqual([await pool.text(), await pool.text()], [`first ${pid}`, `second ${pid}`]);
    assert.doesNotMatch(pool.log(), /recycling/);
  });

  const ECHO = `(req, res) => {
    let body = '';
    req.on('data', (chunk) => (body += chunk)).on('end', () => {
      res.writeHead(201, { 'set-cookie': ['a=1', 'b=2'] });
      res.end([req.method, req.url, req.socket.remoteAddress, body.length].join(' '));
    });
  }`;
  for (const server of narrowed(
    [
      `require('node:https').createServer({}, ECHO)`,
      `require('node:http2').createSecureServer({ allowHTTP1: true }, ECHO)`,
      `require('node:http2').createSecureServer({}, ECHO)`,
      `require('node:http2').createServer(ECHO)`,
    ],
    "require('node:http2').createSecureServer({ allowHTTP1: true }, ECHO)",
  )) {
    for (const program of [['app.cjs'], undefined]) {
      test(`${program ? 'run' : 'APP'} serves ${server}`, async (t) => {
        const pool = await run(t, `${server.replace('ECHO', ECHO)}.listen(3000)`, { program });
        for (const body of ['x'.repeat(300_000), undefined]) {
          const reply = await pool.request('/a?b', { body, params: { REMOTE_ADDR: '192.0.2.1' } });
          assert.deepEqual(
            [reply.status, reply.headers['set-cookie'], reply.text],
            [201, ['a=1', 'b=2'], `${body ? 'POST' : 'GET'} /a?b 192.0.2.1 ${body?.length ?? 0}`],
          );
        }
        assert.equal((await pool.stop()).code, 0, pool.log());
      });
    }
  }

  fullTest("an HTTP/2 server's stream that fails does not look whole", async (t) => {
    const pool = await run(
      t,
      `require('node:http2').createServer().on('stream', (stream, headers) => {
        stream.on('error', () => {}).respond();
        if (headers[':path'] === '/') stream.end('whole');
        else stream.write('part', () => stream.destroy(new Error('broken')));
      }).listen(3000)`,
    );
    await assert.rejects(pool.text('/fail'));
    assert.equal(await pool.text(), 'whole');
  });

  fullTest('a program that listens elsewhere is told which option to give', async (t) => {
    const pool = await run(t, `${serverOf(1)}.listen(0, '127.0.0.1')`, {
      ready: false,
      args: ['-n2'],
    });
    await pool.waitForLog(/warn.*port 3000; the app listens on port 0;.*give --app-port 0/);
  });

  for (const [name, [source, message]] of narrowed(
    Object.entries({
      ends: ['setTimeout(() => {}, 50)', /has ended, and no HTTP server has listened on port 3000/],
      'does not parse': ['\nlet x = = 1', /app\.mjs:2\n.*let x = = 1/],
      'leaves the work to another process': [
        `(await import('node:child_process')).spawn('true').on('exit', process.exit)`,
        /exited with status 0 while starting.*the process that the app has started/,
      ],
      'fails in its listen callback': [
        `(await import('node:http')).createServer().listen(3000, () => process.nope())`,
        /process\.nope is not a function/,
      ],
    }),
    'does not parse',
  )) {
    test(`check says why a program that ${name} cannot start`, async (t) => {
      const { code, stderr } = await runAmong(t, { 'app.mjs': source }, ['check', '--', 'app.mjs']);
      assert.match(stderr, message);
      assert.equal(code, 1);
    });
  }

  const CLUSTERED = `const cluster = require('node:cluster');
    if (cluster.isPrimary) for (const _ of [1, 2]) cluster.fork();
    else {
      console.log('id', cluster.worker.id, 'instance', process.env.NODE_APP_INSTANCE);
      ${serverOf(`'worker'`)}.listen(3000, () => process.send('ready'));
    }`;
  for (const program of narrowed([['app.cjs'], undefined], 'app.cjs')) {
    test(`${program ? 'run' : 'APP'} takes the worker branch of node:cluster`, async (t) => {
      const pool = await run(t, CLUSTERED, { program, args: ['-n2'] });
      assert.equal(await pool.text(), 'worker');
      await pool.waitForLog(/id 1 instance 0/);
      await pool.waitForLog(/id 2 instance 1/);
    });

    test(`${program ? 'run' : 'APP'} with --wait-ready waits for the message`, async (t) => {
      const pool = await run(
        t,
        `let text = 'too early';
        ${serverOf('text')}.listen(3000);
        setTimeout(() => (text = 'ok', process['send']('ready')), 400)`,
        { program, args: ['--wait-ready'] },
      );
      assert.equal(await pool.text(), 'ok');
    });
  }

  fullTest('a ready that never comes is named', async (t) => {
    const args = ['check', '--wait-ready', '--boot-timeout=3s', '--', 'app.cjs'];
    const { stderr } = await runAmong(t, { 'app.cjs': OK }, args);
    assert.match(stderr, /--boot-timeout.*has not called process\.send\('ready'\)/);
  });

  test('a reload follows a symlink, and reads the start script again', async (t) => {
    const dir = tempDir(t);
    for (const name of ['a', 'b']) {
      writeFiles(join(dir, name), {
        'package.json': { scripts: { start: `node ${name}.js` } },
        [`${name}.js`]: `${serverOf('[process.argv[1], process.cwd()]')}.listen(3000)`,
      });
      symlinkSync(name, join(dir, `to-${name}`));
    }
    const [current, socket] = [join(dir, 'to-a'), join(dir, 'app.sock')];
    const options = { cwd: current, env: { PWD: current, PORT: undefined } };
    const pool = startCli(t, ['run', '-n1', '-l', socket], options);
    await pool.waitForLog(/ready/);
    assert.equal((await fastcgi(socket)).text, `${dir}/a/a.js,${dir}/a`);
    renameSync(join(dir, 'to-b'), current);
    pool.signal('HUP');
    await pool.waitForLog(/reloaded/);
    assert.equal((await fastcgi(socket)).text, `${dir}/b/b.js,${dir}/b`);
  });

  fullTest("a config file's command runs in the file's directory", async (t) => {
    const dir = writeFiles(tempDir(t), {
      'site/app.js': `${serverOf('process.argv.slice(2)')}.listen(3001)`,
      'site/pool.toml': `command = ["app.js", "a b"]\napp-port = 3001\nworkers = 1\nlisten = "s"`,
    });
    for (const first of [[], ['run']]) {
      const pool = startCli(t, [...first, '--config', 'site/pool.toml'], { cwd: dir });
      await pool.waitForLog(/ready/);
      assert.equal((await fastcgi(join(dir, 'site/s'))).text, 'a b');
      await pool.stop();
    }
  });

  test('serve() takes a command', async (t) => {
    const dir = writeFiles(tempDir(t), { 'app.js': OK });
    const [listen, logFile] = [join(dir, 's'), join(dir, 'log')];
    const options = { listen, logFile, workers: 1, signals: false };
    const pool = await serve({ command: `node '${dir}/app.js'`, ...options });
    defer(t, pool.stop);
    assert.equal((await fastcgi(listen)).text, 'ok');
    assert.doesNotMatch(readFileSync(logFile, 'utf8'), /warn/);
  });

  fullTest('a file named run is still an app', async (t) => {
    const dir = writeFiles(tempDir(t), { run: `module.exports = () => [200, {}, 'file']` });
    await startCli(t, ['run', '1', 's'], { cwd: dir }).waitForLog(/ready/);
    assert.equal((await fastcgi(join(dir, 's'))).text, 'file');
  });

  test('the printed systemd unit runs the program', async (t) => {
    const args = ['config', 'systemd', '-l', '/run/a/s', '--', 'next', 'start', '-p', '1', 'a b'];
    const { stdout } = await runAmong(t, {}, args);
    assert.match(stdout, /^ExecStart=.*js run --listen=\/run\/a\/s -- next start -p 1 "a b"$/m);
  });
});
