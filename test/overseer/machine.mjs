// Runs the overseer's policy with no process, on a clock of its own.
import assert from 'node:assert/strict';
import { readSettings } from '../../dist/config/settings.js';
import { tableSource } from '../../dist/config/sources.js';
import { apply } from '../../dist/overseer/policy/apply/index.js';
import { reconcile } from '../../dist/overseer/policy/reconcile/index.js';
import { isWorker, seatName } from '../../dist/overseer/policy/seats.js';
import { samplePeriod } from '../../dist/overseer/policy/sizing.js';
import { emptyPool } from '../../dist/overseer/policy/state.js';

export const IDLE = { heartbeatAgeMs: 0, rssBytes: 0, served: 1, inFlight: 0, load: 0 };
export const SUCCESS = { type: 'exited', ending: 'exited with status 0', isClean: true };

export function releaseWith(options) {
  const source = tableSource({ app: 'app.js', workers: 2, ...options }, (key) => key, '', '/');
  return { settings: readSettings(source, '/') };
}

/** The source is in strict mode, so a write to a frozen state throws. */
function freeze(value) {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value;
  if (value instanceof Map) value.set = value.delete = value.clear = undefined;
  Object.values(value).forEach(freeze);
  return Object.freeze(value);
}

export const nameOf = ({ seat, generation }) => `${seatName(seat)} #${generation}`;

export class Machine {
  now = 1000;
  news = [];
  /** The loaders ask for these. */
  auxiliaries = [];
  /** These members' event loops have been blocked since the given times. */
  blocked = new Map();
  /** Every sample reports these. */
  vitals = {};
  waiting = 0;
  refused = 0;
  segmentBytes = 0;
  /** This sees each action before it is applied. */
  onAction = () => {};
  wakeAt = Infinity;
  #nextId = 0;

  constructor(options, { bootLimit = 8, ...more } = {}) {
    this.release = releaseWith(options);
    this.state = freeze({ ...emptyPool(this.release, bootLimit, this.now), ...more });
    this.send({ type: 'start', release: this.release });
  }

  /** Applies the events as those of one turn of the loop, and then reconciles. */
  send(...events) {
    for (const event of events) this.#apply(event);
    for (let round = 0; ; round++) {
      assert.ok(round < 100, 'the policy does not come to rest');
      const { actions, wakeAt } = reconcile(this.state, this.now);
      this.wakeAt = wakeAt;
      if (actions.length === 0) return this;
      for (const action of actions) {
        this.onAction(action);
        this.#apply(action.type === 'spawn' ? this.#spawned(action) : action);
      }
    }
  }

  #spawned({ seat, generation }) {
    const child = { id: ++this.#nextId, pid: 1, allowance: 1, startedAt: this.now };
    return { type: 'spawned', seat, generation, child };
  }

  /** Starts a run of a job, as the overseer does when that is due. */
  runJob(name) {
    return this.send(
      this.#spawned({ seat: { role: 'job', name }, generation: this.state.current }),
    );
  }

  #apply(event) {
    const { state, news } = apply(this.state, event, this.now);
    this.state = freeze(state);
    this.news.push(...news);
  }

  /** Gives the event that a member would cause next, if it is sound and has anything to do. */
  answerOf({ id, stage, told, seat }) {
    if (stage === 'killed') return { type: 'exited', id, ending: 'was killed by SIGKILL' };
    if (this.blocked.has(id)) return undefined;
    const auxiliaries = isWorker({ seat }) ? this.auxiliaries : [];
    if (stage === 'booting') return { type: 'loaded', id, auxiliaries, rssBytes: 10 };
    if (stage === 'preparing') return { type: 'prepared', id };
    if (stage === 'leaving') return { type: 'leaving', id };
    if (stage === 'serving' && seat.role === 'before-deploy') return { ...SUCCESS, id };
    // The monitor answers through a stop, until it is killed.
    if (stage === 'draining' && !(seat.role === 'monitoring' && told.order === 'stop')) {
      return { ...SUCCESS, id };
    }
    return this.state.previous?.pings[id] === false ? { type: 'pong', id } : undefined;
  }

  /** Has the members answer until none has anything more to do. No time passes. */
  settle() {
    for (;;) {
      const answers = this.state.members.flatMap((member) => this.answerOf(member) ?? []);
      if (answers.length === 0) return this;
      this.send(...answers);
    }
  }

  sample() {
    const withSlots = this.state.members.filter(({ seat }) => seat.role !== 'monitoring');
    const ageOf = (id) => this.now - (this.blocked.get(id) ?? this.now);
    const vitals = new Map(
      withSlots.map(({ id }) => [id, { ...IDLE, heartbeatAgeMs: ageOf(id), ...this.vitals }]),
    );
    const { waiting, refused } = this;
    return {
      type: 'sample',
      vitals,
      waiting,
      refused,
      requests: 0,
      descriptors: 1024,
      segmentBytes: this.segmentBytes,
    };
  }

  /** Lets time pass, with the alarms and the samples that the overseer would have meanwhile. */
  wait(ms, afterEach = () => this.settle()) {
    for (const end = this.now + ms; this.now < end; afterEach()) {
      const sampleAt = this.state.trend.sampledAt + samplePeriod(this.state.current.settings);
      this.now = Math.max(this.now, Math.min(end, sampleAt, this.wakeAt));
      this.send(...(this.now >= sampleAt ? [this.sample()] : []));
    }
    return this;
  }

  /** Begins a reload that finds the first release again, or one with these options. */
  reload(options) {
    const release = options ? releaseWith(options) : this.release;
    return this.send({ type: 'reload' }).send({ type: 'found', release });
  }

  /** Finds the newest member with a name such as `worker 0 #2`. */
  find(name) {
    const member = this.state.members.findLast((each) => nameOf(each) === name);
    assert.ok(member, `there is no ${name} among ${this.picture()}`);
    return member;
  }

  tell(name, type, more) {
    return this.send({ type, id: this.find(name).id, ...more });
  }

  crash(...names) {
    const ending = 'exited with status 3';
    return this.send(...names.map((name) => ({ type: 'exited', id: this.find(name).id, ending })));
  }

  block(name) {
    this.blocked.set(this.find(name).id, this.now);
    return this;
  }

  picture() {
    return this.state.members.map((member) => `${nameOf(member)} ${member.stage}`).sort();
  }

  newsOf(wanted) {
    return this.news.filter(({ type }) => type === wanted);
  }

  outcomes() {
    return this.newsOf('ended').map(({ number, outcome }) => `${number} ${outcome}`);
  }

  restarts() {
    return this.newsOf('replaced').map(({ cause }) => cause);
  }

  log(wanted) {
    return this.newsOf('log').flatMap(({ level, message }) => (level === wanted ? message : []));
  }
}

/** Gives a machine whose start has ended. */
export function started(options, auxiliaries = []) {
  const machine = new Machine(options);
  machine.auxiliaries = auxiliaries;
  return machine.settle();
}

/** Gives the picture of two workers that serve. */
export const serving = (generation) =>
  [0, 1].map((index) => `worker ${index} #${generation} serving`);
