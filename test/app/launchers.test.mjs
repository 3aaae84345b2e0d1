// Each flag of a launcher is honoured, ignored or refused, and none reaches the program.
import assert from 'node:assert/strict';
import { relative } from 'node:path';
import { test } from 'node:test';
import { resolveCommand } from '../../dist/overseer/command/index.js';
import { tempDir } from '../support/pool.mjs';
import { runAmong, serverOf, startFiles, writeFiles } from './support.mjs';

const SERVER = `${serverOf('[process.cwd(), ...process.argv.slice(2)]')}.listen(3000)`;
const member = (place, name) => ({
  [`${place}/package.json`]: { name, scripts: { start: 'npm run serve', serve: 'node s.js' } },
  [`${place}/s.js`]: SERVER,
});
const FILES = {
  'package.json': {
    workspaces: ['packages/*', './apps/**', '!packages/old'],
    scripts: {
      start: 'node s.js',
      api: 'npm start -w api',
      prebuilt: 'tsc',
      built: 'node s.js',
      tidy: 'node s.js',
      posttidy: 'rm -r tmp',
    },
  },
  'pnpm-workspace.yaml': `packages:\n  # ours\n  - 'packages/*'\n  - apps/** # deep\nother:\n  - tools/*\n`,
  's.js': SERVER,
  'node_modules/.bin/tool': '#!/usr/bin/env node',
  ...member('packages/api', 'api'),
  ...member('packages/old', 'old'),
  ...member('apps/shop/web', '@shop/web'),
  ...member('apps/shop/admin', '@shop/admin'),
  ...member('apps/shop/web/node_modules/api', 'api'),
  ...member('tools/lint', 'lint'),
};

function resolve(t, command) {
  const root = writeFiles(tempDir(t), FILES);
  return { root, ...resolveCommand(command.split(' '), root, undefined, {}) };
}

// Each row has the command, and then the directory, the script and the arguments that it comes to.
for (const [command, expected] of [
  ['npm start -w api', 'packages/api s.js'],
  ['npm run serve --workspace=api a -s -- -w b', 'packages/api s.js a -w b'],
  ['npm --workspace @shop/web run serve', 'apps/shop/web s.js'],
  ['npm run -w ./packages/api/ serve', 'packages/api s.js'],
  ['npm run api', 'packages/api s.js'],
  ['npm --prefix tools/lint start', 'tools/lint s.js'],
  ['npm -C packages/api start -w @shop/web', 'apps/shop/web s.js'],
  ['npm start --silent --loglevel warn', '. s.js'],
  ['npm start a -- b -- c', '. s.js a b -- c'],
  ['npm run built --ignore-scripts', '. s.js'],
  ['npm exec tool -y -- -y', '. node_modules/.bin/tool -y'],
  ['npx -w api tool -w x -- y', 'packages/api ../../node_modules/.bin/tool -w x -- y'],
  ['/usr/bin/npm start -s', '. s.js'],
  ['pnpm --filter web serve --silent', 'apps/shop/web s.js --silent'],
  ['pnpm run -F ./packages/old serve', 'packages/old s.js'],
  ['pnpm --dir=tools/lint start', 'tools/lint s.js'],
  ['yarn --cwd tools/lint serve --cwd x', 'tools/lint s.js --cwd x'],
  ['yarn start --silent a -- b', '. s.js a b'],
  ['yarn workspace api run serve a', 'packages/api s.js a'],
  ['node --run=built -- a', '. s.js a'],
  ['env -C tools/lint -- A=1 node s.js', 'tools/lint s.js'],
]) {
  test(`"${command}" runs ${expected}`, (t) => {
    const { root, directory, app, program } = resolve(t, command);
    const words = [relative(root, directory) || '.', relative(directory, app), ...program.args];
    assert.equal(words.join(' '), expected);
  });
}

for (const [command, message] of [
  ['npm start --port 80', /cannot follow npm --port;.*after --/],
  ['npm start --workspaces', /cannot follow npm --workspaces/],
  ['npm start --ignore-scripts=false', /cannot follow npm --ignore-scripts/],
  ['npm start -w', /npm -w needs a value/],
  ['npm start -w api -w @shop/web', /more than one workspace/],
  ['npm start -w apps/shop', /more than one workspace/],
  ['npm start -w web', /no workspace web/],
  ['npm start -w old', /no workspace old/],
  ['npm start --prefix gone', /cannot find the directory \S+gone/],
  ['pnpm -F lint start', /no workspace lint/],
  ['pnpm -r start', /cannot follow pnpm -r/],
  ['npx -p x tool', /cannot follow npx -p/],
  ['env -i node s.js', /cannot follow env -i/],
  ['cross-env --x node s.js', /cannot follow cross-env --x/],
  ['node --run start --port 80', /cannot follow node --port/],
  ['node --nonsense s.js', /bad option: --nonsense/],
  ['node --max-old-space-size 99 s.js', /illegal value for flag --max-old-space-size/],
  ['node --prof_process s.js', /runs no script/],
]) {
  test(`"${command}" is refused`, (t) => assert.throws(() => resolve(t, command), message));
}

test("tsx's own flags become the variables that its loader reads", (t) => {
  const { program } = resolve(t, 'tsx --tsconfig a.json --no-warnings --no-cache s.js --no-cache');
  assert.deepEqual(
    [program.flags, program.args, program.env.TSX_TSCONFIG_PATH, program.env.TSX_DISABLE_CACHE],
    [['--import=tsx', '--no-warnings'], ['--no-cache'], 'a.json', '1'],
  );
});

test("a workspace's script runs in its directory, also after a reload", async (t) => {
  const pool = await startFiles(t, FILES, { program: ['npm', 'start', '-w', 'api'] });
  assert.equal(await pool.text(), `${pool.dir}/packages/api`);
  await pool.reload();
  assert.equal(await pool.text(), `${pool.dir}/packages/api`);
});

test('a post script that will not run is named', async (t) => {
  const { code, stderr } = await runAmong(t, FILES, ['check', '--', 'npm', 'run', 'tidy']);
  assert.match(stderr, /warn.*posttidy/);
  assert.equal(code, 0);
});
