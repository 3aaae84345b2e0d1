import assert from 'node:assert/strict';
import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { readEnvFile } from '../../dist/config/env-file.js';
import { fullTest } from '../support/extent.mjs';
import { BIN, runCli, startCli, startPool, tempDir } from '../support/pool.mjs';
import { runProgram, titleOf } from '../support/processes.mjs';
import { fastcgi } from '../support/requests.mjs';

const SECRET = 'hunter2hunter2';
const APP = `
  const { A, B, C, D, PORT } = process.env;
  require('node:http')
    .createServer((req, res) => res.end(JSON.stringify({ A, B, C, D, PORT, cwd: process.cwd() })))
    .listen(PORT);`;

describe('an env file', () => {
  const read = (t, content, warn = () => {}) => {
    const path = join(tempDir(t), '.env');
    writeFileSync(path, content);
    return Object.fromEntries(readEnvFile(path, warn));
  };
  const TEXT = [
    '# a comment',
    'export PLAIN = two words  # and a comment',
    'EMPTY=',
    'HASH=a#b=c',
    "SINGLE='$a \\n # b'",
    'DOUBLE="é\\n\\"q\\" \\\\" # "comment"',
    'JSON="{"a":1}"',
    'DIRECTORY="C:\\dir\\"',
    'KEY="line 1',
    'line 2=="',
    '\tLAST=1',
  ].join('\n');
  const VALUES = {
    PLAIN: 'two words',
    EMPTY: '',
    HASH: 'a#b=c',
    SINGLE: '$a \\n # b',
    DOUBLE: 'é\n"q" \\\\',
    JSON: '{"a":1}',
    DIRECTORY: 'C:\\dir\\',
    KEY: 'line 1\nline 2==',
    LAST: '1',
  };

  test('reads alike however it was saved', (t) => {
    const windows = `\ufeff${TEXT.replaceAll('\n', '\r\n')}\r\n`;
    const utf16 = Buffer.from(windows, 'utf16le');
    for (const saved of [TEXT, windows, utf16, utf16.subarray(2), Buffer.from(utf16).swap16()]) {
      assert.deepEqual(read(t, saved), VALUES);
    }
    assert.deepEqual(read(t, ''), {});
  });

  test('names each line that Node would read otherwise', (t) => {
    const lines = [];
    read(t, `${TEXT}\nCOLOUR=#fff\nRETURN="a\\r"`, (text) => lines.push(/:(\d+): /.exec(text)[1]));
    assert.equal(lines.join(), '4,6,7,12,13');
  });

  test('is refused by line and cause, and never quoted', (t) => {
    const refusals = [
      [`A=1\n${SECRET}`, /:2: expected NAME=VALUE$/],
      [`A="${SECRET}\nB="2"`, /:1: the quote in A does not end its value$/],
      [`A=“${SECRET}”`, /:1: the value of A has curly quotes$/],
      [
        Buffer.from(`# é\nA=${SECRET}é`, 'latin1'),
        /:2: the value of A is not valid UTF-8; save the file as UTF-8$/,
      ],
    ];
    for (const [content, message] of refusals) assert.throws(() => read(t, content), { message });
  });
});

test('each reload reads the variables and the directory again, and shows no value', async (t) => {
  const top = tempDir(t);
  const write = (name, text) => writeFileSync(join(top, name), text);
  const deploy = (name) => {
    mkdirSync(join(top, name));
    write(`${name}/app.cjs`, APP);
    symlinkSync(name, join(top, 'next'));
    renameSync(join(top, 'next'), join(top, 'current'));
  };
  const config = (b) => `app = "app.cjs"\ncwd = "current"\nenv-file = ".env"\nlisten = "a.sock"
    control = "c.sock"\nworkers = 1\nlog-level = "debug"\n[env]\nB = ${b}\nC = "config"`;
  deploy('r1');
  write('.env', `A=${SECRET}\nB=file\nPORT=3000`);
  write('bladefcgi.toml', config(1));
  const pool = startCli(t, ['--env', `C=${SECRET}`], { cwd: top, env: { A: 'shell', D: 'shell' } });
  await pool.waitForLog(/\bready\b/);
  const ask = async () => (await fastcgi(join(top, 'a.sock'))).json();
  const command = (name) => runCli([name], { cwd: top });
  const same = { C: SECRET, D: 'shell', PORT: '3000' };
  assert.deepEqual(await ask(), { ...same, A: SECRET, B: '1', cwd: join(top, 'r1') });

  deploy('r2');
  write('.env', 'PORT=3000');
  write('bladefcgi.toml', config('true'));
  assert.equal((await command('reload')).code, 0);
  assert.deepEqual(await ask(), { ...same, A: 'shell', B: 'true', cwd: join(top, 'r2') });

  write('bladefcgi.toml', config(SECRET));
  const { stderr } = await command('reload');
  assert.match(stderr, /bladefcgi\.toml:9: .*need "quotes"/);
  const status = (await runCli(['status', '--control=c.sock'], { cwd: top })).stdout;
  const titles = [pool.pid, JSON.parse(status).workers[0].pid].map(titleOf);
  assert.doesNotMatch([stderr, status, pool.log(), ...titles].join('\n'), new RegExp(SECRET));
});

test("run takes its program from --cwd, and its PORT from the app's variables", async (t) => {
  const dir = tempDir(t);
  mkdirSync(join(dir, 'sub'));
  writeFileSync(join(dir, 'sub/server.cjs'), APP);
  writeFileSync(
    join(dir, 'sub/package.json'),
    '{ "scripts": { "start": "B=$A node server.cjs" } }',
  );
  const args = ['--cwd', 'sub', '--env', 'PORT=4321', '--env', 'A=a'];
  const pool = await startPool(t, { dir, program: [], args });
  const expected = { A: 'a', B: 'a', PORT: '4321', cwd: join(dir, 'sub') };
  assert.deepEqual((await pool.request('/')).json(), expected);
});

fullTest('a missing or malformed one is our error, and names the option or the file', async (t) => {
  const cwd = tempDir(t);
  writeFileSync(join(cwd, 'app.cjs'), APP);
  writeFileSync(join(cwd, 'late.toml'), '[env]\nA = "1"\nmax-body = "1M"');
  writeFileSync(join(cwd, 'word.toml'), '[env]\nUSER = "shop"\nprobation = "30s"');
  const refusals = [
    [['--env-file', 'none'], /^bladefcgi: cannot read the env file \S+none: ENOENT/],
    [['--env', SECRET], /^bladefcgi: --env: expected NAME=VALUE[^2]*$/],
    [['--cwd', 'none'], /^bladefcgi: cannot find --cwd \S+none: no such file/],
    [['--config', 'late.toml'], /"max-body" is an option; move it above \[env\]/],
    [['--config', 'word.toml'], /"probation" is an option; move it above \[env\]/],
  ];
  for (const [args, message] of refusals) {
    const { code, stderr } = await runProgram(BIN, [...args, '--http=0', 'app.cjs'], { cwd });
    assert.match(stderr, message);
    assert.equal(code, 2);
  }
});

fullTest(
  "the command keeps variables that a shell drops, and an env file's NODE_OPTIONS is the app's alone",
  async (t) => {
    const cwd = tempDir(t);
    writeFileSync(join(cwd, 'app.cjs'), 'module.exports = () => {};');
    writeFileSync(
      join(cwd, 'pre.cjs'),
      "console.log(process.title, JSON.stringify(process.env['a.b-c']));",
    );
    writeFileSync(join(cwd, '.env'), 'NODE_OPTIONS=--require ./pre.cjs');
    const args = ['check', '-n1', '--http=0', '--env-file', '.env', 'app.cjs'];
    const { stdout, stderr } = await runProgram(BIN, args, { cwd, env: { 'a.b-c': 'x=\ny' } });
    assert.match(stdout, /^ok/);
    assert.match(stderr, /Blade: worker 0 "x=\\ny"\n/);
  },
);

fullTest(
  "the monitor starts though the shell's NODE_OPTIONS names a file of the app's",
  async (t) => {
    const dir = tempDir(t);
    writeFileSync(join(dir, 'pre.cjs'), 'globalThis.preloaded = "yes";');
    const source = 'export default () => [200, {}, globalThis.preloaded];';
    const env = { NODE_OPTIONS: '--require ./pre.cjs' };
    const pool = await startPool(t, { dir, source, env, args: ['--metrics', './m.sock'] });
    assert.equal((await pool.request('/')).text, 'yes');
  },
);
