// Helpers for the tests of ports that really open.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { askControl } from '../../dist/overseer/control/client.js';
import { defer, startCli, tempDir, waitFor } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { childrenOf, isAlive, listeningPorts, runProgram } from '../support/processes.mjs';
import { serverOf, writeFiles } from './support.mjs';

/** Makes a key and a certificate in one text. It serves as the server's, the client's and the CA's. */
export async function makePem(t) {
  const path = join(tempDir(t), 'site.pem');
  const words = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=app.test
    -addext subjectAltName=DNS:app.test`.split(/\s+/);
  const { code, stderr } = await runProgram('openssl', [...words, '-keyout', path, '-out', path]);
  assert.equal(code, 0, stderr);
  return readFileSync(path, 'utf8');
}

/**
 * Runs `source`, which must listen on `at`, a variable that it is given. It runs as a process, or
 * with `inWorker` beside an app port. `deploy` resolves once the old copies have exited.
 */
export async function startListener(t, source, { copies = 1, inWorker, args = [], env } = {}) {
  const { host, port } = await reserveAddress(t);
  const at = { host, port };
  const appPort = inWorker ? `${serverOf(1)}.listen(process.env.PORT);` : '';
  const dir = writeFiles(tempDir(t), {
    'app.cjs': `const at = ${JSON.stringify(at)}; ${appPort}\n${source}`,
  });
  const flags = ['--control=control.sock', `-n${copies}`, ...(inWorker ? ['--listen=a.sock'] : [])];
  const pool = startCli(t, ['run', ...flags, ...args, '--', 'app.cjs'], { cwd: dir, env });
  const pids = () => childrenOf(pool.pid).map(({ pid }) => pid);
  const listening = () => pids().filter((pid) => listeningPorts(pid).includes(port));
  await pool.waitForLog(/\bready\b/);
  await pool.waitUntil(() => listening().length === copies);

  const ask = (command) => askControl(join(dir, 'control.sock'), command);
  async function deploy(command = 'reload') {
    const old = pids();
    await ask(command);
    await waitFor(() => !old.some(isAlive));
  }
  /** Begins a deploy, and resolves once the old copies accept no more. `done` is `deploy`'s promise. */
  async function beginToLeave(command) {
    const old = pids();
    const done = deploy(command);
    await waitFor(() => !listening().some((pid) => old.includes(pid)));
    return { done };
  }
  return { ...pool, at, dir, pids, ask, deploy, beginToLeave };
}

/** Calls `attempt` back to back in several loops. It must resolve to the pid that has answered. */
export function keepAsking(t, attempt, loops = 4) {
  const tally = { answered: 0, errors: [], pids: new Set() };
  let isRunning = true;
  const all = Array.from({ length: loops }, async (_, loop) => {
    while (isRunning && tally.errors.length < 10) {
      try {
        tally.pids.add(Number(await attempt(loop)));
        tally.answered++;
      } catch (error) {
        tally.errors.push(error.message);
      }
    }
  });
  async function stop() {
    isRunning = false;
    await Promise.all(all);
    return tally;
  }
  defer(t, stop);
  return { tally, stop };
}

/** Makes each deploy in turn, and checks that each brings new answers and that no call fails. */
export async function assertLosesNothing(t, pool, attempt, commands) {
  const load = keepAsking(t, attempt);
  async function untilAnswering() {
    const { tally } = load;
    const [pids, enough] = [pool.pids(), tally.answered + 50];
    const isServed = () => tally.answered > enough && pids.some((pid) => tally.pids.has(pid));
    await pool.waitUntil(() => tally.errors.length > 0 || isServed());
  }
  await untilAnswering();
  for (const command of commands) {
    await pool.deploy(command);
    await untilAnswering();
  }
  const { errors, answered } = await load.stop();
  assert.deepEqual(errors, []);
  assert.doesNotMatch(pool.log(), /\b(warn|error)\b/);
  t.diagnostic(`${answered} answers over ${commands.length} deploys`);
}
