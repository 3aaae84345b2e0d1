// Kills and stops processes at random while they use a semaphore and once().
//
//   node test/shared/fault-scenario.mjs [KILLS]
//
// It stands in for the overseer, whose back-off would slow the kills to one a second.
import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { createScope } from '../support/cleanup.mjs';
import { waitFor } from '../support/wait.mjs';
import { join, newSegment, spawnMember } from './support.mjs';

const PROCESSES = 4;
// A process holds at most two, so a stopped one always leaves the others something.
const PERMITS = 3;
const KILLS_PER_GENERATION = 10;
const JOBS = 40;

/** Runs in each process. `held` and `waiting` have four bits for each slot. */
function work(blade, kept, { permits, blocking, jobs }) {
  const semaphore = blade.newSemaphore('s', permits);
  const [held, waiting, overdrawn, rounds, onceSteps] = [
    'held',
    'waiting',
    'overdrawn',
    `rounds ${kept.slot}`,
    `once steps ${kept.slot}`,
  ].map((name) => blade.newAtomicInt64(name));
  const mine = 1n << BigInt(4 * kept.slot);
  const total = (bits) => [...bits.toString(16)].reduce((sum, digit) => sum + Number(digit), 0);
  const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

  async function lane() {
    for (let round = 0; ; round++) {
      waiting.fetchAdd(mine);
      const options = round % 7 === 0 ? { timeout: 1 } : undefined;
      try {
        await (blocking ? semaphore.acquireSync(options) : semaphore.acquire(options));
      } catch (error) {
        if (error.name === 'TimeoutError') continue;
        throw error;
      } finally {
        waiting.fetchAdd(-mine);
      }
      if (total(held.fetchAdd(mine)) >= permits) overdrawn.incr();
      if (round % 50 === 0) await pause(1);
      held.fetchAdd(-mine);
      semaphore.release();
      rounds.incr();
    }
  }
  for (let lanes = blocking ? 1 : 2; lanes > 0; lanes--) void lane();

  // The count of steps is odd while this process runs a job, and negative once it has seen all.
  onceSteps.store(0);
  kept.results = (async () => {
    const results = [];
    const job = async () => {
      onceSteps.incr();
      await pause(20);
      return Buffer.alloc(200_000, `${process.pid} ${Math.random()} `);
    };
    for (let i = 0; i < jobs; i++) {
      const bytes = await blade.once(`job ${i}`, job);
      onceSteps.store(0);
      results.push(`${bytes.subarray(0, 30)}${bytes.subarray(-30)}`);
    }
    onceSteps.store(-2);
    return results;
  })();
}

class Scenario {
  hits = { kills: 0, stops: 0, holding: 0, awaiting: 0, runningOnce: 0, awaitingOnce: 0 };
  #segment = newSegment();
  #blade = join(this.#segment).blade;
  #held = this.#blade.newAtomicInt64('held');
  #waiting = this.#blade.newAtomicInt64('waiting');
  #members = [];
  #generation = 0;
  #results;

  constructor(scope) {
    this.scope = scope;
  }

  #atomic(name) {
    return this.#segment.atomics().find((atomic) => atomic.name === name)?.value ?? 0n;
  }

  /** Takes a dead process out of the bookkeeping of `work`, before its permits return. */
  #bury = (slot) => {
    const [held, waiting] = [this.#held, this.#waiting].map((bits) => {
      const own = bits.load() & (15n << BigInt(4 * slot));
      bits.fetchAdd(-own);
      return own > 0n;
    });
    this.lastSeen = { held, waiting, onceSteps: this.#atomic(`once steps ${slot}`) };
  };

  async #start(place) {
    const options = { generation: this.#generation, beforeRelease: this.#bury };
    const member = spawnMember(this.scope, this.#segment, options);
    this.#members[place] = { ...member, generation: this.#generation };
    await member.run(work, { permits: PERMITS, blocking: place === 0, jobs: JOBS });
  }

  async #awaitProgress(members) {
    for (const { slot } of members) {
      const before = this.#atomic(`rounds ${slot}`);
      await waitFor(() => this.#atomic(`rounds ${slot}`) > before, {
        what: `slot ${slot} to get a permit`,
      });
    }
    assert.equal(this.#atomic('overdrawn'), 0n, 'more permits were held than exist');
  }

  async #stopOne() {
    const victim = this.#members[randomInt(PROCESSES)];
    victim.signal('SIGSTOP');
    await waitFor(() => /\) T /.test(readFileSync(`/proc/${victim.pid}/stat`, 'latin1')));
    await this.#awaitProgress(this.#members.filter((member) => member !== victim));
    victim.signal('SIGCONT');
    this.hits.stops++;
  }

  async #killOne() {
    const place = randomInt(PROCESSES);
    assert.equal(await this.#members[place].kill(), 'SIGKILL', 'a process failed by itself');
    const { held, waiting, onceSteps } = this.lastSeen;
    this.hits.kills++;
    if (held) this.hits.holding++;
    if (waiting) this.hits.awaiting++;
    if (onceSteps >= 0n) this.hits[onceSteps > 0n ? 'runningOnce' : 'awaitingOnce']++;
    await this.#start(place);
  }

  /** All processes of a generation must finish its jobs, with the same results. */
  async #checkOnce() {
    const current = this.#members.filter(({ generation }) => generation === this.#generation);
    for (const { slot, run } of current) {
      await waitFor(() => this.#atomic(`once steps ${slot}`) < 0n, {
        what: `slot ${slot} to finish once()`,
      });
      const results = await run((_, kept) => kept.results);
      assert.deepEqual(results, (this.#results ??= results));
    }
  }

  async run(kills) {
    while (this.hits.kills < kills) {
      this.#segment.updatePool({ generation: ++this.#generation });
      this.#results = undefined;
      await Promise.all(Array.from({ length: PROCESSES }, (_, place) => this.#start(place)));
      for (let i = 0; i < KILLS_PER_GENERATION; i++) {
        await sleep(randomInt(10));
        if (i % 4 === 3) await this.#stopOne();
        await this.#killOne();
        await this.#awaitProgress(this.#members);
      }
      await this.#checkOnce();
      for (const member of this.#members) await member.kill();
      assert.deepEqual(this.#segment.semaphores(), [{ name: 's', available: PERMITS, waiters: 0 }]);
    }
    return this.hits;
  }
}

/** Resolves with how often a signal was sent, and what the killed processes were doing. */
export const runFaults = (scope, kills) => new Scenario(scope).run(kills);

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const kills = Number(process.argv[2] ?? 1000);
  assert.ok(kills > 0, 'usage: fault-scenario.mjs [KILLS]');
  const scope = createScope();
  try {
    console.log(
      'No permit was lost or doubled, and no waiter hung:',
      await runFaults(scope, kills),
    );
  } finally {
    await scope.close();
  }
}
