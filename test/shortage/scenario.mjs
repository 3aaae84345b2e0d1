// Picks a shortage and a sequence of operations by a seed, and runs them under checked load.
//
//   node test/shortage/scenario.mjs [FIRST_SEED [COUNT]]      (as root)
//
// Every request must get its own reply, or a 503 whose cause is in the log. Every command must
// return, and name the shortage if it fails. The pool must be whole once the shortage has ended.
import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { askControl } from '../../dist/overseer/control/client.js';
import { createSite } from '../deploy/support.mjs';
import { seeded } from '../stress/clients.mjs';
import { createScope, waitFor } from '../support/pool.mjs';
import { childrenOf, descriptorsOf, startProcess } from '../support/processes.mjs';
import { http } from '../support/requests.mjs';
import { Load } from './load.mjs';
import { DESCRIPTORS, SHORTAGES } from './shortages.mjs';
import { limitedTo } from './support.mjs';

const APP = new URL('fixtures/hoarding-app.mjs', import.meta.url);
const COMMAND_DEADLINE_MS = 45_000;
const TIMEOUTS = ['--stop-timeout=8s', '--boot-timeout=10s'];
const SETTINGS = [
  [[], [], ['--sticky=cookie'], ['--pm=dynamic', '--idle-timeout=300ms']],
  [[], ['--ready-path=/']],
  [[], [], ['--probation=300ms']],
  [[], [], ['--queue-timeout=1s']],
];
const ON_DEMAND = ['--pm=ondemand', '--idle-timeout=100ms'];

const NAMES_SHORTAGE = /EMFILE|too many open files|file descriptors|descriptors in flight/i;
/** Overlapping commands may fail for these reasons, with no shortage at all. */
const ORDINARY = /the pool is stopping|no worker is serving|still busy|it has exited|try again/;
const NO_WORKER_AT_STOP =
  /: stopping [^]*: worker \d+ (?:did not start|failed to start|could not be)/;
const IDLE_BEFORE_CLOSING_MS = 2000;

const OPERATIONS = {
  reload: (run) => run.command('reload'),
  upgrade: (run) => (run.deploy(), run.command('reload')),
  grow: (run) => run.pool.signal('TTIN'),
  shrink: (run) => run.pool.signal('TTOU'),
  profile: (run) => run.command('profile', { duration: 200 }),
  heap: (run) => run.command('heap', {}),
  recycle(run) {
    const [worker] = childrenOf(run.pool.pid).filter(({ title }) => /worker/.test(title));
    // Until it has loaded, a worker may have no handler for the signal.
    if (worker && run.serving.includes(worker.pid)) process.kill(worker.pid, 'SIGTERM');
  },
};

class Run {
  faults = [];
  steps = [];
  serving = [];
  #releases = 0;

  constructor(scope, seed) {
    const names = Object.keys(SHORTAGES);
    this.scope = scope;
    this.below = seeded(seed);
    this.name = names[seed % names.length];
    this.site = createSite(scope);
    this.at = (name) => join(this.site.top, name);
    this.readLog = () => this.pool.log();
  }

  pick(list) {
    return list[this.below(list.length)];
  }

  deploy() {
    const label = `r${this.#releases++}`;
    this.site.deploy(label);
    cpSync(APP, join(this.site.release(label), 'app.mjs'));
  }

  async command(name, args) {
    const late = sleep(COMMAND_DEADLINE_MS, undefined, { ref: false });
    const failure = await Promise.race([
      askControl(this.at('control.sock'), name, args).then(
        (result) => result.failures?.join() ?? '',
        (error) => error.message,
      ),
      late.then(() => 'it did not return'),
    ]);
    if (failure && !NAMES_SHORTAGE.test(failure) && !ORDINARY.test(failure)) {
      this.faults.push(`${name}: ${failure}`);
    }
    return failure;
  }

  async start() {
    this.deploy();
    this.copy = this.site.copyOf('r0');
    ({ before: this.before, asUser: this.asUser } = limitedTo(DESCRIPTORS, this.site.top));
    const [sizing, ...others] = SETTINGS.map((choices) => this.pick(choices));
    this.args = [...(this.below(5) === 0 ? ON_DEMAND : sizing), ...others.flat()];
    this.steps.push(...this.args);
    SHORTAGES[this.name].prepare?.(this);
    const sockets = ['listen', 'http', 'control', 'metrics'].map(
      (name) => `--${name}=${name}.sock`,
    );
    const bin = 'current/node_modules/.bin/bladefcgi';
    const flags = [...sockets, '-n2', '--loader=loader.mjs', ...TIMEOUTS, ...this.args];
    const [program, ...words] = [
      ...this.before,
      process.execPath,
      bin,
      ...flags,
      'current/app.mjs',
    ];
    const options = { cwd: this.site.top, stopSignal: 'SIGINT' };
    this.pool = startProcess(this.scope, program, words, options);
    await this.whenWhole();
    this.load = new Load(this.scope, {
      fastcgi: this.at('listen.sock'),
      http: this.at('http.sock'),
    });
  }

  /** Waits until the pool has just the children that it should, and all of them work. */
  whenWhole() {
    let last;
    const isWhole = async () => {
      last = await askControl(this.at('control.sock'), 'status');
      const { state, size, generation, workers, auxiliaries } = last;
      const all = [...workers, ...auxiliaries];
      assert.deepEqual([state, workers.length, auxiliaries.length], ['serving', size, 1]);
      assert.ok(all.every((each) => each.state === 'serving' && each.generation === generation));
      assert.equal(childrenOf(this.pool.pid).length, all.length + 1);
      assert.equal((await http({ socketPath: this.at('metrics.sock') }, '/healthz')).status, 200);
      this.serving = workers.map(({ pid }) => pid);
      return this.readLog().includes('ready');
    };
    return this.pool.waitUntil(isWhole).catch((error) => {
      throw new Error(`the pool is not whole: ${error.cause ?? error}\n${JSON.stringify(last)}`);
    });
  }

  /** Counts the overseer's descriptors, less those that it has for each child. */
  #ownDescriptors() {
    return descriptorsOf(this.pool.pid).length - 5 * childrenOf(this.pool.pid).length;
  }

  async operate() {
    const pending = [];
    for (let left = 2 + this.below(3); left > 0; left--) {
      const name = this.pick(['reload', 'upgrade', ...Object.keys(OPERATIONS)]);
      const overlaps = this.below(3) === 0;
      this.steps.push(overlaps ? `${name}&` : name);
      pending.push(OPERATIONS[name](this));
      // The pause only varies what the next operation meets.
      await Promise.all([overlaps || pending.at(-1), sleep(this.below(400))]);
    }
    return pending;
  }

  async recover(descriptors) {
    const { load } = this;
    const before = load.answered;
    await waitFor(() => load.answered > before + 20 || load.faults.length > 0);
    await this.whenWhole();
    assert.equal(await this.command('reload'), '');
    await this.whenWhole();
    assert.equal((await http({ socketPath: this.at('other.sock') })).text, 'other');
    await waitFor(() => this.#ownDescriptors() <= descriptors, {
      what: () => `${descriptors} descriptors again: ${descriptorsOf(this.pool.pid)}`,
    });
  }

  async run() {
    await this.start();
    const { load, pool } = this;
    void load.add(8, { work: 2 });
    void load.add(2, { isKept: false });
    await waitFor(() => load.answered > 20);
    await this.whenWhole();
    const descriptors = this.#ownDescriptors();

    const endShortage = await SHORTAGES[this.name].begin(this);
    const pending = await this.operate();
    const stopsShort = this.below(3) === 0;
    if (stopsShort) this.steps.push('stop');
    else {
      await Promise.all(pending);
      await endShortage();
      await this.recover(descriptors);
    }
    await load.stopSending();
    pool.signal('TERM');
    const [{ code }] = await Promise.all([pool.exited, load.finish(), ...pending]);
    if (stopsShort) await endShortage();
    this.#judge(code, stopsShort);
  }

  #judge(code, stopsShort) {
    const { faults, load } = this;
    const log = this.readLog();
    const isExplained = stopsShort && NAMES_SHORTAGE.test(log);
    if (code !== 0 && !(code === 1 && isExplained)) faults.push(`the pool exited with ${code}`);
    const hidesLog = stopsShort && /pipes|disk/.test(this.name);
    if (load.refused > 0 && !hidesLog && !log.includes('answered 503')) {
      faults.push('the log gives no cause for the refusals');
    }
    for (const [entry] of log.matchAll(/^.*(?:crashed|was killed|no longer).*(?:\n .*)*/gm)) {
      if (!(entry.includes('did not start') && NAMES_SHORTAGE.test(entry))) faults.push(entry);
    }
    // docs/reliability.md names these two ways to lose a request.
    const hadNoWorker = isExplained && NO_WORKER_AT_STOP.test(log);
    const mayBeClosed = log.includes('closed an idle connection')
      ? IDLE_BEFORE_CLOSING_MS
      : Infinity;
    const lost = hadNoWorker ? [] : load.faults.filter(({ unusedFor }) => unusedFor < mayBeClosed);
    if (lost.length > 0) faults.push(`${lost.length} lost: ${lost[0].text}`);
  }
}

export const KINDS = Object.keys(SHORTAGES).length;

/** Resolves to what the seed has done, and the faults that it has found. */
export async function runSeed(scope, seed) {
  const run = new Run(scope, seed);
  await run.run().catch((error) => run.faults.push(error.stack));
  const { name, steps, faults, load } = run;
  const counts = `${load?.answered} answered, ${load?.refused} refused`;
  const log = run.readLog().replace(/^(?:.*(?:xxxx|"POST ).*)?\n/gm, '') + run.pool.stdout();
  return { summary: `seed ${seed}, ${name}: ${steps.join(' ')}; ${counts}`, faults, log };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [first = 1, count = 200] = process.argv.slice(2).map(Number);
  let failed = 0;
  for (let seed = first; seed < first + count; seed++) {
    const scope = createScope();
    const { summary, faults, log } = await runSeed(scope, seed).finally(() => scope.close());
    console.log(faults.length > 0 ? 'FAILED' : 'ok', summary);
    if (faults.length > 0) console.log([...faults, log].join('\n').replace(/^/gm, '    '));
    if (faults.length > 0) failed++;
  }
  console.log(`${failed} of ${count} seeds found a fault`);
  process.exitCode = failed > 0 ? 1 : 0;
}
