// What a command comes to, before any worker starts.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { shellLine, shellWords } from '../../dist/config/shell-words.js';
import { resolveCommand } from '../../dist/overseer/command/index.js';
import { fullTest } from '../support/extent.mjs';
import { tempDir } from '../support/pool.mjs';
import { runAmong, serverOf, writeFiles } from './support.mjs';

delete process.env.PORT;

function project(t, scripts) {
  const root = writeFiles(tempDir(t), {
    'site/package.json': `\ufeff${JSON.stringify({ name: 'site', version: '1.2.3', scripts })}`,
    'site/server.js': '',
    'site/build/index.js': '',
    'site/tool/index.js': '',
    'site/start.sh': '#!/bin/sh\nnode server.js',
    'node_modules/tool/cli.js': '#!/usr/bin/env -S node --no-warnings',
    'site/node_modules/.bin/shim': [
      '#!/bin/sh',
      '  export NODE_PATH="/store"',
      '  exec node  "$basedir/../../../node_modules/tool/cli.js" "$@"',
    ].join('\n'),
  });
  mkdirSync(join(root, 'node_modules/.bin'));
  symlinkSync('../tool/cli.js', join(root, 'node_modules/.bin/tool'));
  return join(root, 'site');
}

const TOOL = '--no-warnings ../node_modules/.bin/tool';

// Each row has the command, the scripts, and the port and words that Node is given.
for (const [command, scripts, expected] of [
  ['server.js -p 1', {}, '3000 server.js -p 1'],
  ['server', {}, '3000 server'],
  ['node build', {}, '3000 build'],
  [
    'node -r a --stack-size=9 --title b -- server.js',
    {},
    '3000 -r a --stack-size=9 --title b server.js',
  ],
  ['tool start', {}, `3000 ${TOOL} start`],
  ['npx -y tool', {}, `3000 ${TOOL}`],
  ['shim a', {}, '3000 --no-warnings ../node_modules/tool/cli.js a'],
  ['tsx server.js', {}, '3000 --import=tsx server.js'],
  ['', { start: 'tool start -p $PORT' }, `3000 ${TOOL} start -p 3000`],
  ['npm start -- -x', { start: 'PORT=81 node server.js' }, '81 server.js -x'],
  ['yarn prod', { prod: 'cross-env PORT=82 npm run -s b', b: 'node .' }, '82 '],
  [
    'node --run b',
    { b: 'node server.js ${UNSET:-x} $npm_package_version' },
    '3000 server.js x 1.2.3',
  ],
]) {
  test(`"${command}" with ${JSON.stringify(scripts)} is ${expected}`, (t) => {
    const dir = project(t, scripts);
    const { app, appPort, program } = resolveCommand(shellWords(command, {}), dir, undefined);
    assert.equal(
      [appPort, ...program.flags, relative(dir, app), ...program.args].join(' '),
      expected,
    );
    assert.equal(program.env.PORT, String(appPort));
    assert.ok(program.env.PATH.startsWith(`${dir}/node_modules/.bin:`));
  });
}

for (const [command, scripts, message] of [
  [
    '',
    { start: 'tsc && prisma migrate; node dist/a.js' },
    /"&&".*give: bladefcgi run -- node dist\/a\.js$/,
  ],
  ['', { start: 'node server.js | pino-pretty' }, /"\|".*: bladefcgi run -- node server\.js$/],
  ['', { start: 'node server.js 2> log' }, /">".*: bladefcgi run -- node server\.js$/],
  ['', { start: 'node $(ls)' }, /"\$\(".*bladefcgi run -- PROGRAM ARGS$/],
  ['', { prestart: 'tsc', start: 'node .' }, /prestart first.*bladefcgi run -- node \.$/],
  ['', { start: 'npm start' }, /call each other/],
  ['', { start: 'node "server.js' }, /" is not closed/],
  ['', { start: 'PORT=http node .' }, /PORT is not a whole number/],
  ['', {}, /has no start script/],
  ['./start.sh', {}, /start\.sh is not a Node program/],
  ['sh -c x', {}, /is not a Node program/],
  ['nothing', {}, /cannot find nothing in/],
  ['node gone.js', {}, /gone\.js: no such file/],
  ['node --watch server.js', {}, /give bladefcgi --watch/],
  ['node -e 1', {}, /runs no script/],
  ['npm --global start', {}, /cannot follow npm --global/],
]) {
  test(`"${command}" with ${JSON.stringify(scripts)} is refused`, (t) => {
    const dir = project(t, scripts);
    assert.throws(() => resolveCommand(shellWords(command, {}), dir, undefined), message);
  });
}

fullTest('a line that is not refused is split as sh splits it', () => {
  const pieces = [
    'a',
    'é😀',
    ' ',
    '"',
    "'",
    '\\',
    '$V',
    '${V}',
    '${E:-d}',
    '${E-d}',
    '$U',
    '#',
    '/',
    '$',
  ];
  const variables = { V: ' x  y', E: '' };
  const lines = fc.sample(fc.array(fc.constantFrom(...pieces), { maxLength: 8 }), {
    seed: 1,
    numRuns: 600,
  });
  let compared = 0;
  for (const line of lines.map((parts) => `p ${parts.join('')} z`)) {
    let words;
    try {
      words = shellWords(line, variables);
    } catch {
      continue;
    }
    const printed = execFileSync('/bin/sh', ['-c', `printf '%s\\0' ${line}`], { env: variables });
    assert.deepEqual(words, String(printed).split('\0').slice(0, -1), line);
    assert.deepEqual(shellWords(shellLine(words), {}), words);
    compared++;
  }
  assert.ok(compared > 200);
});

test('check takes the start script, and a refused one is bad usage', async (t) => {
  const check = (start) =>
    runAmong(t, { 'package.json': { scripts: { start } }, 'a.js': `${serverOf(1)}.listen(3000)` }, [
      'check',
    ]);
  const [good, bad] = await Promise.all([check('node a.js'), check('true && node a.js')]);
  assert.deepEqual([good.code, bad.code], [0, 2]);
  assert.match(bad.stderr, /bladefcgi run -- node a\.js/);
});
