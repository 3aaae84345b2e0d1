import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { defer } from './cleanup.mjs';
import { http } from './requests.mjs';

const REQUEST_TIMEOUT = 15_000;
const KINDS = {
  ECONNRESET: 'reset',
  EPIPE: 'reset',
  ECONNREFUSED: 'refused',
  ABORT_ERR: 'timeout',
};

/**
 * Sends numbered requests back to back on kept HTTP connections, until `stop()` or the end of the
 * test. The number is the query and, for a POST, the body; the reply must be `NUMBER INSTANCE`.
 */
export function startLoad(t, { host, port }, { connections = 16, method = 'POST' } = {}) {
  const agent = new Agent({ keepAlive: true });
  const tally = { sent: 0, answered: 0, errors: {}, worstMs: 0, instances: new Set() };
  let running = true;

  async function attempt(number) {
    const signal = AbortSignal.timeout(REQUEST_TIMEOUT);
    const body = method === 'POST' ? number : undefined;
    const reply = await http({ host, port }, `/?${number}`, { method, body, agent, signal });
    const [echoed, instance] = reply.text.split(' ');
    if (reply.status !== 200) return `status ${reply.status}`;
    if (echoed !== number) return 'wrong reply';
    tally.instances.add(instance);
    return undefined;
  }

  async function loop() {
    while (running) {
      const began = performance.now();
      const failure = await attempt(String(tally.sent++)).catch(
        (error) => KINDS[error.code] ?? error.message,
      );
      tally.worstMs = Math.max(tally.worstMs, performance.now() - began);
      if (failure) tally.errors[failure] = (tally.errors[failure] ?? 0) + 1;
      else tally.answered++;
    }
  }

  const loops = Promise.all(Array.from({ length: connections }, loop));
  async function stop() {
    running = false;
    await loops;
    agent.destroy();
    return tally;
  }
  defer(t, stop);
  return { tally, stop };
}

/** Compares the numbers that an app wrote down, one a line, with those that were sent. */
export function auditLedger(path, sent) {
  const lines = readFileSync(path, 'utf8').split('\n').slice(0, -1);
  const executed = new Set(lines);
  let missing = 0;
  for (let number = 0; number < sent; number++) if (!executed.has(String(number))) missing++;
  return { missing, repeated: lines.length - executed.size };
}
