// Puts a pool whose addon is built with a sanitizer under erratic load, and reloads it meanwhile.
//
//   node test/stress/run.mjs [address|thread]... [--seed N] [--reloads N]
//
// The seed fixes what each client sends. It cannot fix how the processes interleave.
import assert from 'node:assert/strict';
import { readFileSync, readdirSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { setUp } from '../../scripts/lib/setup.mjs';
import { createScope, tempDir } from '../support/cleanup.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { startProcess } from '../support/processes.mjs';
import { runClient } from './clients.mjs';
import { runHttpClient } from './http-clients.mjs';
import { SANITIZERS, sanitizedPackage } from './sanitized-package.mjs';

const CLIENTS = 16;
const app = fileURLToPath(new URL('app.mjs', import.meta.url));
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { seed: { type: 'string', default: '1' }, reloads: { type: 'string', default: '8' } },
});

async function stress(scope, sanitizer, logs) {
  const socket = join(tempDir(scope), 'app.sock');
  const path = join(tempDir(scope), 'http.sock');
  const { address, ...tcp } = await reserveAddress(scope);
  const listeners = ['--listen', socket, '--http', path, '--http', address];
  const { bin, env } = sanitizedPackage(sanitizer, logs);
  // No request waits for that long, but the time-out has the steward make its rounds.
  const options = ['--workers', '2', '--concurrency', '6', '--queue-timeout', '50s'];
  // Older sanitizer runtimes crash where the kernel randomizes addresses with 32 bits.
  const command = [machine(), '-R', process.execPath, bin, ...listeners, ...options, app];
  const pool = startProcess(scope, 'setarch', command, { env });
  await pool.waitForLog(/\bready\b/);

  let isOver = false;
  async function reloadAgainAndAgain() {
    for (let count = 0; count < Number(values.reloads) && !isOver; count++) {
      const from = pool.log().length;
      pool.signal('HUP');
      await pool.waitForLog(/\breloaded\b/, { from });
    }
  }
  const kinds = [
    [runClient, socket],
    [runHttpClient, tcp],
    [runClient, socket],
    [runHttpClient, { path }],
  ];
  const clients = Array.from({ length: CLIENTS }, (_, i) => {
    const [run, target] = kinds[i % kinds.length];
    return run(scope, target, Number(values.seed) * CLIENTS + i, () => isOver);
  });
  const reloads = reloadAgainAndAgain().finally(() => (isOver = true));
  const [, ...counts] = await Promise.all([reloads, ...clients]).finally(() => (isOver = true));

  assert.deepEqual(await pool.stop(), { code: 0, signal: null }, pool.log());
  assert.doesNotMatch(pool.log(), /\berror\b/i);
  assert.ok(Math.min(...counts) > 0, 'every client was served');
  return counts.reduce((sum, count) => sum + count);
}

setUp();
for (const sanitizer of positionals.length > 0 ? positionals : Object.keys(SANITIZERS)) {
  assert.ok(sanitizer in SANITIZERS, `no sanitizer is called ${sanitizer}`);
  const scope = createScope();
  const logs = tempDir(scope);
  try {
    const checked = await stress(scope, sanitizer, logs).finally(() => {
      const reports = readdirSync(logs).map((name) => readFileSync(join(logs, name), 'utf8'));
      if (reports.length > 0) throw new Error(`the sanitizer reported:\n${reports[0]}`);
    });
    console.log(`${sanitizer}: ${checked} replies were their own, with seed ${values.seed}`);
  } finally {
    await scope.close();
  }
}
