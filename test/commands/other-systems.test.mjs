// With another `process.platform` the addon refuses to load, so whatever works here needs none.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { inRoot } from '../../scripts/lib/project.mjs';
import { fullTest, narrowed } from '../support/extent.mjs';
import { BIN, startPool, tempDir } from '../support/pool.mjs';
import { runProgram } from '../support/processes.mjs';

function simulate(t, platform) {
  const cwd = tempDir(t);
  const write = (name, text) => writeFileSync(join(cwd, name), text);
  write('app.mjs', 'export default () => [200, {}, "hello"];');
  write(
    'system.cjs',
    `Object.defineProperty(process, 'platform', { value: '${platform}' });
    if (process.platform === 'win32') for (const id of ['uid', 'euid', 'gid', 'egid']) delete process['get' + id];`,
  );
  const node = (...args) => runProgram(process.execPath, ['-r', './system.cjs', ...args], { cwd });
  return { cwd, write, node, cli: (line) => node('--', BIN, ...line.split(' ')) };
}

const SITE = '--listen /run/shop.sock --http 8080 --no-key-file app.mjs';
const WORKING = [
  [`config nginx ${SITE}`, /unix:\/run\/shop\.sock/],
  ...['apache', 'lighttpd', 'haproxy', 'caddy', 'systemd'].map((name) => [
    `config ${name} --listen /run/shop.sock app.mjs`,
    /\/run\/shop\.sock/,
  ]),
  ['--version', /^\d+\.\d+/],
  ['--help', /^Usage/],
  ['exec --help', /^Usage: bladefcgi exec/],
];

for (const platform of narrowed(['darwin', 'win32'], 'darwin')) {
  test(`on ${platform}, commands that need no addon work`, async (t) => {
    const { cli } = simulate(t, platform);
    for (const [line, expected] of narrowed(WORKING, WORKING[0][0])) {
      const { code, stdout, stderr } = await cli(line);
      assert.equal(code, 0, `${line}: ${stderr}`);
      assert.match(stdout, expected);
      assert.equal(/is this machine's/.test(stderr), line.startsWith('config'));
    }
  });

  fullTest(`on ${platform}, import and request work`, async (t) => {
    const { cwd, write, cli } = simulate(t, platform);
    write(
      'ecosystem.config.js',
      `module.exports = { apps: [{ name: 'shop', script: 'app.mjs' }] };`,
    );
    const imported = await cli('import ecosystem.config.js');
    assert.equal(imported.code, 0, imported.stderr);
    assert.match(readFileSync(join(cwd, 'bladefcgi.toml'), 'utf8'), /name = "shop"/);
    const pool = await startPool(t, { app: join(cwd, 'app.mjs') });
    assert.match((await cli(`request ${pool.socket} /`)).stdout, /hello/);
  });

  fullTest(`on ${platform}, a pool is refused in one line`, async (t) => {
    const { cli } = simulate(t, platform);
    for (const line of ['--http 0 app.mjs', 'run -d -- app.mjs', 'check app.mjs', 'exec -- ls']) {
      const { code, stderr } = await cli(line);
      assert.match(stderr, new RegExp(`^bladefcgi: .*only on Linux, and this is ${platform}.*\n$`));
      assert.equal(code, 1);
    }
  });

  test(`on ${platform}, the library works, but for serve()`, async (t) => {
    const script = `import { getBlade, localBlade, serve } from '${inRoot('dist/index.js')}';
      import '${inRoot('dist/client/index.js')}';
      const blade = getBlade() ?? localBlade();
      blade.newChannel('c');
      console.log(await blade.once('o', () => blade.newCache('c').incr('n')));
      await serve({ app: 'app.mjs', http: 0 }).catch((error) => console.log(error.message));`;
    const { stdout, stderr } = await simulate(t, platform).node(
      '--input-type=module',
      '-e',
      script,
    );
    assert.match(stdout, /^1\n.*only on Linux/, stderr);
  });
}
