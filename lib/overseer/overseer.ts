import { monotonicMs } from '../common/clock';
import { describeError, UsageError } from '../common/errors';
import { log } from '../common/log';
import type { OverseerFacts } from '../common/overseer-status';
import { releaseOf, type Settings } from '../common/settings';
import type { Installation, Origin, SavedOverseer } from '../common/succession-record';
import { readStatus, type PoolStatus } from '../monitor/status';
import { native, type PoolPhase } from '../addon';
import { MAX_PROFILE_MS } from './control/protocol';
import { checkSectionName } from './control/section-names';
import type { ControlHandlers } from './control/server';
import { Deploys } from './deploys';
import { Diagnoses } from './diagnoses';
import { ErrorWatch } from './error-watch';
import { Execs } from './exec';
import { adoptHelper, helperPids } from './host/helpers';
import { obeySignals } from './host/signals';
import type { Addresses } from './host/sockets';
import { notifyState } from './host/systemd';
import { JobRunner } from './job-runner';
import { LostFiles } from './lost-files';
import { Notifier } from './notifier';
import { Outcomes } from './outcomes';
import { isUnhealthy } from './policy/checks';
import type { News } from './policy/events';
import { whyNotRelease } from './policy/memory';
import { processCopies } from './policy/process-copies';
import { isProgram, isWorker, sectionName } from './policy/seats';
import { samplePeriod } from './policy/sizing';
import { isServingWorker, phaseOf, type Release, type StopMode } from './policy/state';
import { stickySeats, vacantSeats } from './policy/sticky-seats';
import { troublesOf } from './policy/troubles';
import { firstState, Pool, type PoolOwner } from './pool';
import { withDebuggers } from './release/debugging';
import { followDirectory, refuseUpgrade, rereadSettings } from './release/next-release';
import { findInstallation } from './release/origin';
import { pinRelease } from './release/pin';
import { WatchFollower } from './release/watch-follower';
import { Resources } from './resources';
import { Rollbacks } from './rollback';
import { Scaling } from './scaling';
import { countNews, takeSample } from './scoreboard';
import { handOn } from './succession/hand-on';
import { restoreState, saveState } from './succession/saved-state';

export interface OverseerOptions {
  /** If this is true, signals to the process command this pool. */
  signals: boolean;
  /** If this is true, the process runs nothing else, so it may become another program. */
  ownsProcess: boolean;
}

export interface Beginning extends Release {
  origin: Origin;
  /** After a succession, the pool goes on from this. */
  saved?: SavedOverseer;
}

/** The routes' recent figures cover from one to two of these periods. */
const ROUTE_MARK_MS = 30_000;
const TRIM_AFTER_MS = 12_000;

/** Runs one pool as a service, from start to exit. */
export class Overseer {
  /** Rejects if the pool ends before it has served. */
  readonly ready: Promise<unknown>;
  /** Resolves to the exit status, once every child is gone and every file is removed. */
  readonly closed: Promise<number>;
  readonly addresses: Addresses;

  readonly #origin: Origin;
  readonly #installation: Installation;
  readonly #ownsProcess: boolean;
  readonly #resources: Resources;
  readonly #pool: Pool;
  readonly #outcomes = new Outcomes();
  readonly #notifier: Notifier;
  readonly #lostFiles: LostFiles;
  readonly #diagnoses: Diagnoses;
  readonly #jobs: JobRunner;
  readonly #scaling: Scaling;
  readonly #execs: Execs;
  readonly #releaseSignals: (() => void) | undefined;
  readonly #deploys: Deploys;
  readonly #errors: ErrorWatch;
  readonly #rollbacks: Rollbacks;
  readonly #watch = new WatchFollower(() => void this.reload());
  #announced: PoolPhase;
  #ticker: NodeJS.Timeout | undefined;

  /** Throws a UsageError, and leaves nothing behind, if the settings cannot be put to use. */
  constructor(
    { origin, installation, settings: given, saved }: Beginning,
    options: OverseerOptions,
  ) {
    const settings = saved ? given : withDebuggers(pinRelease(given));
    [this.#origin, this.#installation, this.#ownsProcess] = [
      origin,
      installation,
      options.ownsProcess,
    ];
    // The handlers come first, since anyone who sees our files appear may send a signal.
    this.#releaseSignals = options.signals ? obeySignals(this) : undefined;
    try {
      this.#resources = new Resources(settings, this.#commands(), saved);
    } catch (error) {
      this.#releaseSignals?.();
      throw error;
    }

    const { sockets, spawner, control, identity } = this.#resources;
    this.addresses = sockets.addresses();
    this.#deploys = new Deploys(saved);
    this.#announced = saved ? 'reloading' : 'booting';
    const release = { settings, installation };
    const owner: PoolOwner = {
      hear: (news) => this.#hear(news),
      hearDiagnosis: (child, message) => this.#diagnoses.hear(child, message),
      reconciled: () => this.#follow(),
    };
    const state = { ...firstState(release), ...(saved && restoreState(saved)) };
    this.#pool = new Pool(state, spawner, owner, saved);
    this.#notifier = new Notifier(() => this.settings, identity);
    this.#diagnoses = new Diagnoses(this.#pool);
    this.#jobs = new JobRunner(this.#pool, saved?.jobs);
    this.#scaling = new Scaling(this.#pool);
    this.#execs = new Execs(this.#pool, identity);
    this.#errors = new ErrorWatch(this.#pool, spawner.segment, saved?.routes);
    this.#rollbacks = new Rollbacks(this.#pool, this.#outcomes);
    this.#lostFiles = new LostFiles(this.#pool, identity);
    this.closed = this.#pool.ended.then(() => this.#close());
    this.ready = saved ? Promise.resolve() : this.#outcomes.next();
    this.#pool.dispatch(saved ? { type: 'reload' } : { type: 'start', release });
    if (saved) control.resume(saved.control);
    else
      this.ready.then(
        () => this.#greet(),
        () => {},
      );
    saved?.helpers.forEach(adoptHelper);
    this.#configure();
    spawner.tellMonitors(this.#ownStatus(), this.#pool.children);
  }

  /** Resolves to any warnings once only the new code takes requests. Rejects with the app's error. */
  reload(isRestart = false): Promise<string[]> {
    // systemd waits for a RELOADING newer than its signal, even if the reload fails or is queued.
    if (this.#announced === 'serving' || this.#announced === 'reloading')
      this.#announce('reloading');
    this.#pool.dispatch({ type: 'reload', isRestart });
    return this.#outcomes.next();
  }

  stop(mode: StopMode): Promise<number> {
    const { sockets, spawner } = this.#resources;
    const hasQueue = !this.#pool.state.stop && (sockets.waiting() > 0 || !spawner.queues.isEmpty);
    this.#pool.dispatch({ type: 'stop-pool', mode, isFailure: mode === 'kill', hasQueue });
    // The caller may rely on new connections being refused from here on.
    this.#pool.reconcile();
    return this.closed;
  }

  adjust(change: 1 | -1): void {
    this.#pool.dispatch({ type: 'adjust', change });
  }

  reopenLogs(): void {
    this.#resources.logs.reopen();
    log.info('reopened the logs');
  }

  status(): PoolStatus {
    const { spawner, sockets } = this.#resources;
    return readStatus(spawner.segment, sockets.accepting, this.settings, this.#ownStatus());
  }

  /** Reaps orphans, as PID 1 must. The process must start no children other than the pool's. */
  reapOrphans(): void {
    const members = (): number[] => this.#pool.state.members.map(({ pid }) => pid);
    const reap = (): void => native.reapOrphans([...members(), ...helperPids]);
    // libuv must reap its own children first, since they would hide the orphans behind them.
    const reapSoon = (): void => void setImmediate(reap);
    process.on('SIGCHLD', reapSoon);
    void this.closed.then(() => process.off('SIGCHLD', reapSoon));
    reapSoon();
  }

  get settings(): Settings {
    return this.#pool.state.current.settings;
  }

  #commands(): ControlHandlers {
    const reloaded = (warnings: string[]) => ({
      generation: this.#pool.state.current.number,
      ...(warnings.length > 0 && { warnings }),
    });
    return {
      status: () => this.status(),
      reload: () => this.reload().then(reloaded),
      restart: () => this.reload(true).then(reloaded),
      rollback: () => this.#rollbacks.rollBack(),
      scale: ({ process, count }) => this.#scaling.scale(process, Number(count)),
      job: ({ name }, { isResumed }) => this.#jobs.runNow(String(name), isResumed),
      stop: async () => ({ status: await this.stop('graceful') }),
      profile: ({ duration, ...subject }, client) =>
        this.#diagnoses.profile(Math.min(Number(duration) || 0, MAX_PROFILE_MS), subject, client),
      heap: (subject, client) => this.#diagnoses.heap(subject, client),
      exec: (_, client) => this.#execs.run(client),
      logs: ({ process }) => checkSectionName(process, this.settings, this.#resources.logs.tail),
    };
  }

  #ownStatus(): OverseerFacts {
    const [{ state }, now] = [this.#pool, monotonicMs()];
    const { settings, installation } = state.current;
    const unhealthy = state.members.filter(isUnhealthy);
    return {
      name: settings.name ?? null,
      pid: process.pid,
      release: releaseOf(settings),
      versions: { node: installation.node.version, bladefcgi: installation.copy.version },
      lastReload: this.#deploys.lastReload,
      deploys: this.#deploys.list,
      processes: processCopies(state, now),
      jobs: this.#jobs.statuses(),
      troubles: troublesOf(state, now),
      unhealthy: Object.fromEntries(
        unhealthy.map(({ pid, checks }) => [pid, checks?.problem ?? '']),
      ),
    };
  }

  #greet(): void {
    const { sockets } = this.#resources;
    log.info('ready', { workers: this.#pool.state.size, ...sockets.logFields() });
    sockets.warnIfExposed(this.settings);
    sockets.warnIfHttpExposed();
  }

  /** Finds what a reload must load. If that is another installation, its overseer goes on. */
  async #nextRelease(): Promise<Release> {
    const [origin, own, settings] = [this.#origin, this.#installation, this.settings];
    if (this.#ownsProcess) followDirectory(origin);
    const found = findInstallation(origin, own);
    if (!this.#ownsProcess) refuseUpgrade(found, own);
    else if (found.copy !== own.copy || found.node !== own.node) await this.#handOn(found);
    const next = withDebuggers(rereadSettings(origin, settings));
    const refusal = whyNotRelease(this.#pool.state, next);
    if (refusal) throw new UsageError(refusal);
    return { settings: next, installation: found };
  }

  #handOn(next: Installation): Promise<never> {
    const pool = this.#pool;
    return handOn(next, {
      origin: this.#origin,
      installation: this.#installation,
      settings: this.settings,
      isStopping: () => pool.state.stop !== undefined,
      hasPrograms: () => {
        const { current, members, rollout } = pool.state;
        const { sections, overlap } = current.settings;
        return (
          sections.length > 0 || !overlap || members.some(isProgram) || rollout?.kind === 'restart'
        );
      },
      canBeSaved: () => pool.children.every(({ handle }) => handle.isSettled),
      save: (keep, takesHeld) => ({
        ...this.#resources.save(keep, takesHeld),
        ...saveState(pool.state, this.#deploys.lastReload, pool.childOf, keep),
        helpers: [...helperPids],
        jobs: this.#jobs.records,
        deploys: this.#deploys.list,
        routes: this.#errors.save(),
      }),
    });
  }

  #hear(news: News): void {
    const { logs, spawner, sockets } = this.#resources;
    countNews(spawner.segment, news);
    const parts = [this.#notifier, this.#outcomes, this.#deploys, this.#errors, this.#rollbacks];
    for (const part of [...parts, this.#jobs, this.#scaling, this.#execs]) part.hear(news);
    switch (news.type) {
      case 'log': {
        const { level, message, fields, about } = news;
        const source = { role: 'overseer', pid: process.pid, section: about && sectionName(about) };
        return logs.write(source, { time: Date.now(), level, message, fields });
      }
      case 'crashed':
        return void this.#lostFiles.noteCrash(news);
      case 'switched':
        // By then V8 has shrunk the heap that reading the settings has grown.
        setTimeout(native.trimMalloc, TRIM_AFTER_MS).unref();
        return this.#configure(news.from.settings);
      case 'began':
        if (news.kind === 'start' || news.kind === 'rollback') return;
        return void this.#nextRelease().then(
          (release) => this.#pool.dispatch({ type: 'found', release }),
          (error) => this.#pool.dispatch({ type: 'not-found', cause: describeError(error) }),
        );
      case 'listeners-closed':
        spawner.queues.unwatchDemand();
        spawner.segment.updatePool({ state: 'stopping' });
        return sockets.closeAccepting();
    }
  }

  /** Takes up the current generation's settings, in place of `old`. */
  #configure(old = this.settings): void {
    const { logs, sockets, spawner } = this.#resources;
    const { number, settings } = this.#pool.state.current;
    logs.configure(settings);
    this.#jobs.followRelease();
    spawner.segment.updatePool({ generation: Math.max(number, 1) });
    if (old.allowFrom.length > 0) sockets.warnIfExposed(settings);

    clearInterval(this.#ticker);
    this.#ticker = setInterval(() => this.#tick(), samplePeriod(settings));
    this.#watch.follow(settings);
  }

  #tick(): void {
    const { control, spawner, sockets } = this.#resources;
    const sample = takeSample(spawner.segment, this.#pool, sockets.waiting());
    this.#pool.dispatch({ type: 'sample', ...sample });
    spawner.segment.markRoutes(ROUTE_MARK_MS);
    this.#errors.tick();
    control.restore();
    if (this.#pool.state.stop) return;
    void this.#lostFiles.check();

    const replaced = sockets.restore();
    if (replaced.length === 0) return;
    spawner.queues.unwatchDemand();
    for (const listener of replaced) listener.close();
    this.#pool.dispatch({ type: 'listeners-replaced' });
  }

  /** Brings the queues, the monitor and systemd in step with the pool's state. */
  #follow(): void {
    const { state, children } = this.#pool;
    const { stop, size, members, current } = state;
    const { spawner, sockets } = this.#resources;
    const { queues } = spawner;
    const { inboxes } = queues;
    inboxes?.open(stickySeats(state, inboxes.seats));
    inboxes?.recirculate(vacantSeats(state, inboxes.seats), current.settings.queueTimeout);
    if (stop || (size > 0 && members.some(isServingWorker))) queues.unwatchDemand();
    else if (size === 0 && current.number > 0 && current.settings.workers > 0) {
      const fds = sockets.accepting.map(({ fd }) => fd);
      queues.watchDemand(fds, () => this.#pool.dispatch({ type: 'demand' }));
    } else if (members.some((member) => isWorker(member) && member.isHurried)) queues.hold();
    this.#scaling.look();
    this.#diagnoses.forgetDeparted();
    spawner.segment.updatePool({ size });
    spawner.tellMonitors(this.#ownStatus(), children);
    if (phaseOf(state) !== this.#announced) this.#announce(phaseOf(state));
  }

  #announce(state: PoolPhase): void {
    this.#announced = state;
    this.#resources.spawner.segment.updatePool({ state });
    notifyState(state);
  }

  async #close(): Promise<number> {
    const { hasFailed, current } = this.#pool.state;
    const status = hasFailed ? 1 : 0;
    clearInterval(this.#ticker);
    this.#watch.close();
    if (current.number > 0) log.info('stopped', { status });
    await this.#resources.close();
    this.#releaseSignals?.();
    return status;
  }
}
