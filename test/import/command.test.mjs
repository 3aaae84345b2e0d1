import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { runCli } from '../support/pool.mjs';
import { directoryWith } from './directory.mjs';

const APP = `{ name: 'mail', script: 'mail.js', env: { TOKEN: 'hunter2' } }`;
const SCRIPT = `module.exports = { apps: [${APP}] };`;

test('each kind of file gives the same files, with the secret in a private one', async (t) => {
  const forms = {
    'ecosystem.config.js': `${SCRIPT} setInterval(() => {}, 1000);`,
    'a.config.mjs': `export default { apps: [await ${APP}] };`,
    'b.config.mjs': `export const apps = [${APP}];`,
    'pm2.json': `\ufeff// Ours\r\n[${APP},] // The end`,
    'process.yml': 'apps:\n  - <<: { script: mail.js }\n    env:\n      TOKEN: hunter2\n',
  };
  for (const [name, text] of Object.entries(forms)) {
    const cwd = directoryWith(t, { [name]: text });
    const { code, stdout, stderr } = await runCli(['import', name], { cwd });
    assert.equal(code, 0, stderr);
    const toml = readFileSync(join(cwd, 'bladefcgi.toml'), 'utf8');
    assert.match(toml, /\[processes\.mail\]\ncommand = \[ "node", "mail\.js" \]/);
    assert.doesNotMatch(toml + stdout, /hunter2/);
    assert.equal(readFileSync(join(cwd, 'mail.env'), 'utf8'), 'TOKEN=hunter2\n');
    assert.equal(statSync(join(cwd, 'mail.env')).mode & 0o777, 0o600);
  }
});

test('nothing is written if any target exists, even as a broken link', async (t) => {
  const cwd = directoryWith(t, { 'ecosystem.config.js': SCRIPT });
  symlinkSync('elsewhere', join(cwd, 'mail.env'));
  const { code, stderr } = await runCli(['import', 'ecosystem.config.js'], { cwd });
  assert.equal(code, 1);
  assert.match(stderr, /nothing was written.*mail\.env/);
  assert.deepEqual(readdirSync(cwd), ['ecosystem.config.js', 'mail.env']);
});

fullTest('a file that cannot be imported is named with the cause, and not quoted', async (t) => {
  const cases = [
    ['a.json', '{\n "env": { "A": "hunter2" "B": 1 } }', /a\.json:2: Unexpected string/],
    ['a.yml', 'apps:\n - A: hunter2\n  B: 1', /a\.yml: .* line 3/],
    ['a.config.js', '\nrequire("absent")', /a\.config\.js:2: Cannot find module 'absent'/],
    ['b.json', '{ "apps": [] }', /b\.json has no program/],
    ['c.json', Buffer.from('{ "script": "\xe9.js" }', 'latin1'), /not valid UTF-8/],
    ['d.json', '', /d\.json is empty/],
    ['server.js', 'console.error("hunter2")', /expected a Procfile, or a name that ends in/],
  ];
  for (const [name, text, cause] of cases) {
    const cwd = directoryWith(t, { [name]: text });
    const { code, stderr } = await runCli(['import', name], { cwd });
    assert.equal(code, 2, name);
    assert.match(stderr, cause);
    assert.doesNotMatch(stderr, /hunter2/);
    assert.deepEqual(readdirSync(cwd), [name]);
  }
});

fullTest('any other command points to import', async (t) => {
  const cwd = directoryWith(t, { 'ecosystem.config.js': SCRIPT, Procfile: 'web: node a.js' });
  const lines = [
    'FILE',
    '--http 0 FILE',
    '--config FILE',
    'run -- node FILE',
    'run pm2-runtime start FILE',
    'check FILE',
    'config nginx FILE',
    'start FILE --env production',
    'startOrReload FILE',
    'reload FILE --env production',
    'stop FILE',
    'status --config FILE',
  ].map((line) => line.replace('FILE', 'ecosystem.config.js'));
  for (const line of [...lines, 'Procfile', 'start -f Procfile']) {
    const { code, stderr } = await runCli(line.split(' '), { cwd });
    assert.equal(code, 2, line);
    assert.match(
      stderr,
      /convert it with "bladefcgi import (ecosystem\.config\.js|Procfile)"/,
      line,
    );
  }
});

fullTest('an app with such a name, or with such an argument, still runs', async (t) => {
  const server = `require('http').createServer().listen(process.env.PORT); // script: none`;
  const cwd = directoryWith(t, { 'app.config.js': server, import: server, Procfile: 'web: a' });
  mkdirSync(join(cwd, 'sub'));
  const answers = [
    ['check --http 0 app.config.js', cwd, /^ok/],
    ['check --http 0 -- ../app.config.js ../Procfile', join(cwd, 'sub'), /^ok/],
    ['import --help', cwd, /^Usage: bladefcgi \[OPTION/],
    ['import --help', join(cwd, 'sub'), /^Usage: bladefcgi import/],
  ];
  for (const [line, directory, answer] of answers) {
    const { stdout, stderr } = await runCli(line.split(' '), { cwd: directory });
    assert.match(stdout, answer, stderr);
  }
});
