import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { runProgram } from '../support/processes.mjs';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

test("a loader's entries are typed in the app's env", async () => {
  const args = [pathOf('../../node_modules/.bin/tsc'), '--project', pathOf('fixtures/typed')];
  const { code, stdout } = await runProgram(process.execPath, args);
  assert.deepEqual({ code, stdout }, { code: 0, stdout: '' });
});
