import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inRoot } from '../../scripts/lib/project.mjs';
import { importFaults } from '../../scripts/lint/imports.mjs';
import { startProcess } from '../support/processes.mjs';

test('npm start serves the example at the URL that it prints', async (t) => {
  const started = startProcess(t, process.execPath, [inRoot('scripts/start.mjs')]);
  const [, url] = await started.waitForLog(/\bready\b.*?(http:\/\/[\d.:]+)/);
  assert.equal((await fetch(url)).status, 200);
  assert.deepEqual(await started.stop('SIGINT'), { code: 0, signal: null });
});

test('the import check refuses what points up the layers', () => {
  const faults = (path, source) => importFaults(path, source).length;
  assert.equal(faults('lib/worker/main.ts', "import { a } from '../common/log';"), 0);
  assert.equal(faults('lib/common/log.ts', "import { a } from '../worker/main';"), 1);
  assert.equal(faults('lib/adapters/node/a.ts', "const a = require('../../cli/main');"), 1);
  assert.equal(faults('lib/adapters/node/a.ts', "import { a } from '../fetch/a';"), 1);
  assert.equal(faults('lib/adapters/node/a.ts', "import { a } from './b';"), 0);
  assert.equal(faults('lib/overseer/policy/apply/a.ts', "import { a } from '../../host/a';"), 1);
  assert.equal(faults('lib/overseer/host/a.ts', "import { a } from '../policy/a';"), 0);
  assert.equal(faults('lib/unlisted/a.ts', ''), 1);
  assert.equal(faults('native/transport/a.cc', '#include "protocol/a.h"\n#include <uv.h>'), 0);
  assert.equal(faults('native/protocol/a.cc', '#include "transport/a.h"\n#include <napi.h>'), 2);
});
