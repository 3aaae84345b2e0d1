// Compiles addons whose segments are laid out otherwise, and moves a pool to them.
import assert from 'node:assert/strict';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { addonFlags, addonSources } from '../../scripts/lib/addon.mjs';
import { inRoot } from '../../scripts/lib/project.mjs';
import { assertNothingLost, createSite, startSite } from '../deploy/support.mjs';
import { tempDir, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { auditLedger, startLoad } from '../support/post-load.mjs';
import { runProgram } from '../support/processes.mjs';

const raise = (name) => ['shm/layout.h', new RegExp(`(${name} = \\d+)`), '$1 + 1'];

/** Gives the addon's path, or the compiler's complaint. Each edit is `[file, from, to]`. */
async function compile(t, edits, flags = []) {
  const cwd = tempDir(t);
  cpSync(inRoot('native'), join(cwd, 'native'), { recursive: true });
  for (const [file, from, to] of edits) {
    const text = readFileSync(join(cwd, 'native', file), 'utf8');
    assert.match(text, from);
    writeFileSync(join(cwd, 'native', file), text.replace(from, to));
  }
  writeFileSync(
    join(cwd, 'unit.cc'),
    addonSources()
      .map((file) => `#include "${file}"\n`)
      .join(''),
  );
  const args = [
    `-I${cwd}/native`,
    ...addonFlags(),
    ...flags,
    '-shared',
    '-fPIC',
    '-Wl,-z,nodelete',
  ];
  const command = [...args, '-o', `${cwd}/addon.node`, `${cwd}/unit.cc`];
  const { stderr } = await runProgram('g++', command, { cwd: inRoot(), timeout: 300_000 });
  return { addon: `${cwd}/addon.node`, stderr };
}

test('a pool moves to a layout that has grown and back, and refuses one that has changed', async (t) => {
  const [grown, changed] = await Promise.all([
    compile(t, [
      raise('kLayoutVersion'),
      [
        'shm/layout.h',
        /(struct Layout \{[^}]*)/,
        '$1  std::array<Cell<uint64_t>, 1 << 20> added;\n',
      ],
      [
        'shm/scoreboard_layout.h',
        /std::array<uint64_t, (\d+)> spare;/,
        'Cell<uint64_t> added; std::array<uint64_t, $1 - 1> spare;',
      ],
      // Each process writes to the end of the new region, which a file that had not grown would lack.
      [
        'shm/segment.cc',
        /(layout_ = static_cast<Layout\*>\(memory\);)/,
        '$1 layout_->added.back().Add(1);',
      ],
      ['shm/scoreboard.cc', /(slot\.load\.Set\(load\);)/, '$1 slot.added.Add(1);'],
    ]),
    compile(t, [raise('kLayoutVersion'), raise('kOldestLayout')]),
  ]);
  assert.deepEqual([grown.stderr, changed.stderr], ['', '']);

  const [site, web] = [createSite(t), await reserveAddress(t)];
  site.deploy('r0');
  const pool = await startSite(t, site, { args: ['-n', '2', '--http', web.address] });
  const load = startLoad(t, web, { connections: 8 });
  for (let round = 1; round <= 4; round++) {
    site.deploy(`r${round}`, round % 2 === 1 ? { version: '8.0.0', addon: grown.addon } : {});
    await pool.reload();
    await waitFor(() => load.tally.instances.has(`r${round}`));
  }
  site.deploy('changed', { version: '9.0.0', addon: changed.addon });
  await assert.rejects(
    pool.reload(),
    /shared memory layout is \d+, and it has \d+; restart the pool/,
  );
  await assertNothingLost(site, pool, await load.stop(), auditLedger);
});

test('a field that moves others does not compile', async (t) => {
  const edit = [
    'shm/scoreboard_layout.h',
    /(Cell<uint64_t> bytes_in;)/,
    'Cell<uint64_t> added; $1',
  ];
  assert.match((await compile(t, [edit], ['-fsyntax-only'])).stderr, /static assertion failed/);
});
