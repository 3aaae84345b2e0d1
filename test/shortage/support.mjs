import assert from 'node:assert/strict';
import { chownSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { askControl } from '../../dist/overseer/control/client.js';
import { createSite, startSite } from '../deploy/support.mjs';
import { waitFor } from '../support/pool.mjs';
import { linksOf, runProgram } from '../support/processes.mjs';
import { openWire } from '../support/wire.mjs';

const APP = readFileSync(new URL('fixtures/app.mjs', import.meta.url), 'utf8');

/** The kernel counts descriptors in flight for each user, so each test's user is its own. */
let nextUid = 1_000_000 + (process.pid % 10_000) * 1000;

/** These words run a program with that many descriptors, and not as root, who has no limit in flight. */
export function limitedTo(descriptors, top) {
  const limit = ['prlimit', `--nofile=${descriptors}`];
  if (process.getuid() !== 0) return { before: limit, asUser: [] };
  const uid = nextUid++;
  chownSync(top, uid, uid);
  const asUser = ['setpriv', `--reuid=${uid}`, `--regid=${uid}`, '--clear-groups'];
  return { before: [...limit, ...asUser], asUser };
}

/** Sets a running process's soft limit, which only its own user is sure to be allowed. */
export async function limitDescriptors(pid, limit, asUser) {
  const [program, ...args] = [...asUser, 'prlimit', `--pid=${pid}`, `--nofile=${limit}:`];
  const { code, stderr } = await runProgram(program, args);
  assert.equal(code, 0, stderr);
}

/** Lets a running process open just `count` more descriptors. */
export function leaveFree(pid, count, asUser) {
  const used = new Set(linksOf(pid).map(({ fd }) => Number(fd)));
  const free = Array.from({ length: used.size + count + 1 }, (_, fd) => fd);
  return limitDescriptors(pid, free.filter((fd) => !used.has(fd))[count], asUser);
}

/** Starts fixtures/app.mjs from a release of its own, so that `upgrade` can bring another. */
export async function startLimited(t, args, { descriptors = 8192 } = {}) {
  const site = createSite(t);
  let releases = 0;
  function deploy() {
    const label = `r${releases++}`;
    site.deploy(label);
    writeFileSync(join(site.release(label), 'app.mjs'), APP);
  }
  deploy();
  const { before, asUser } = limitedTo(descriptors, site.top);
  const pool = await startSite(t, site, { args: ['--cwd', site.top, ...args], before });
  const at = (name) => join(site.top, name);
  return {
    ...pool,
    at,
    asUser,
    deploy,
    upgrade: () => (deploy(), pool.reload()),
    send: (command, args) => askControl(pool.control, command, args),
    touch: (name) => writeFileSync(at(name), ''),
    /** Resolves with the pid of the worker that has the request. */
    whenHeld: (name) => waitFor(() => Number(readFileSync(at(`${name}.held`), 'utf8'))),
    whenWorkers: (count) =>
      pool.waitUntil(async () => (await pool.status()).workers.length === count),
    /** Opens connections one by one, and has each answered, so that some worker holds it. */
    async keep(count, options) {
      const wires = [];
      while (wires.length < count) {
        const wire = await openWire(t, pool.socket);
        await wire.ask('/', options);
        wires.push(wire);
      }
      return wires;
    },
  };
}

/** Sends a POST on each connection. Resolves to a count of each status, with `lost` for no reply. */
export async function postOnEach(wires, milliseconds = '', params = {}) {
  const outcomes = wires.map(async (wire, number) => {
    const options = { method: 'POST', body: String(number), params };
    const reply = await wire.ask(`/?${milliseconds}`, options).catch(() => undefined);
    if (reply?.status === 200) assert.equal(reply.text, String(number));
    return reply?.status ?? 'lost';
  });
  const counts = {};
  for (const outcome of await Promise.all(outcomes)) counts[outcome] = (counts[outcome] ?? 0) + 1;
  return counts;
}
