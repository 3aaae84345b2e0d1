// Stops and kills workers while connections move between them all the time. Only a connection that
// the victim held at that instant may be lost.
import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { readFileSync, readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { waitFor } from '../../test/support/pool.mjs';
import { descriptorsOf, isAlive, listeningPorts } from '../../test/support/processes.mjs';
import { openWire } from '../../test/support/wire.mjs';
import { startSoakPool } from './pool.mjs';

const CONNECTIONS = 32;

const isStopped = (pid) =>
  readdirSync(`/proc/${pid}/task`).every((thread) =>
    /\) T /.test(readFileSync(`/proc/${pid}/task/${thread}/stat`, 'latin1')),
  );

/** The client ports of the connections that a process holds. */
function portsHeldBy(pid) {
  const held = new Set(descriptorsOf(pid));
  const rows = readFileSync('/proc/net/tcp', 'latin1').trim().split('\n');
  return rows
    .map((row) => row.trim().split(/\s+/))
    .filter((row) => held.has(`socket:[${row[9]}]`))
    .map((row) => parseInt(row[2].split(':')[1], 16));
}

export async function kills(scope, count = 1000) {
  // With room for one request each, nearly every request's connection is handed over.
  const pool = await startSoakPool(scope, '-n', 8, '--concurrency', 1, '-l', '127.0.0.1:0');
  const address = { host: '127.0.0.1', port: listeningPorts(pool.pid)[0] };
  const tally = { kills: 0, replies: 0, lostWithVictim: 0, lostOtherwise: 0 };
  const served = new Map();
  const exposed = new Set();
  const serving = new Set();

  async function client() {
    while (tally.kills < count) {
      const wire = await openWire(scope, address);
      const port = wire.socket.localPort;
      try {
        for (served.set(port, 0); tally.kills < count; tally.replies++) {
          serving.add(Number((await wire.ask('/later')).text));
          served.set(port, served.get(port) + 1);
        }
      } catch {
        tally[exposed.delete(port) ? 'lostWithVictim' : 'lostOtherwise']++;
      }
      served.delete(port);
    }
  }

  async function strike() {
    const victims = await waitFor(() => {
      for (const pid of serving) if (!isAlive(pid)) serving.delete(pid);
      return serving.size >= 3 && [...serving];
    });
    const victim = victims[randomInt(victims.length)];
    await sleep(randomInt(5));
    process.kill(victim, 'SIGSTOP');
    await waitFor(() => isStopped(victim));
    const held = portsHeldBy(victim);
    for (const port of held) exposed.add(port);

    // While it stands still, every connection that it does not hold is served.
    const others = [...served].filter(([port]) => !held.includes(port));
    await waitFor(() => others.every(([port, before]) => served.get(port) !== before), {
      what: 'the other connections to be served beside a stopped worker',
    });
    process.kill(victim, 'SIGKILL');
    await waitFor(() => !isAlive(victim));
  }

  const clients = Array.from({ length: CONNECTIONS }, client);
  try {
    for (; tally.kills < count; tally.kills++) await strike();
  } finally {
    console.table([tally]);
    tally.kills = count;
  }
  await Promise.all(clients);
  assert.equal(tally.lostOtherwise, 0);
}
