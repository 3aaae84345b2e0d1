import { dirname } from 'node:path';
import { log } from '../common/log';
import type { Settings } from '../common/settings';
import { readStatus, type PoolStatus } from '../monitor/status';
import type { PoolFacts } from '../common/pool-facts';
import { native, type PoolPhase } from '../addon';
import { MAX_PROFILE_MS } from './control/protocol';
import type { ControlHandlers } from './control/server';
import { Diagnoses } from './diagnoses';
import { Holdings } from './holdings';
import { adoptHelper, helperPids } from './host/helpers';
import { obeySignals } from './host/signals';
import type { Addresses } from './host/sockets';
import { notifyState } from './host/systemd';
import { Notifier } from './notifier';
import { type Generation, isWorker, type Release, type StopMode } from './policy/state';
import { stickySeats, vacantSeats } from './policy/sticky-seats';
import { Pool } from './pool';
import type { Installation } from './release/installation';
import { followDirectory, refuseUpgrade, rereadSettings } from './release/next-release';
import { findInstallation, type Origin } from './release/origin';
import { pinRelease } from './release/pin';
import { watchSources } from './release/watch';
import { Rollouts } from './rollouts';
import { samplePeriod, Scaler } from './scaler';
import { Stranding } from './stranding';
import { handOn } from './succession/hand-on';
import type { KeptOverseer } from './succession/record';

export interface OverseerOptions {
  /** If this is true, signals to the process command this pool. */
  signals: boolean;
  /** If this is true, the process runs nothing else, so it may become another program. */
  ownsProcess: boolean;
}

export interface Beginning extends Release {
  origin: Origin;
  /** The overseer that this process was before has left this. */
  kept?: KeptOverseer;
}

/** The routes' recent figures cover from one to two of these periods. */
const ROUTE_MARK_MS = 30_000;

/** The services run none of the app's code, so only a change in this is a reason to replace them. */
const withoutCode = ({ settings, installation }: Release): string =>
  JSON.stringify({
    ...settings,
    app: 0,
    program: 0,
    loader: 0,
    directory: 0,
    variables: 0,
    installation,
  });

/** Runs one pool as a service, from start to exit. */
export class Overseer {
  /** Rejects if the pool ends before it has served. */
  readonly ready: Promise<void>;
  /** Resolves to the exit status, once every child is gone and every file is removed. */
  readonly closed: Promise<number>;
  readonly addresses: Addresses;

  readonly #origin: Origin;
  readonly #installation: Installation;
  readonly #ownsProcess: boolean;
  readonly #held: Holdings;
  readonly #pool: Pool;
  readonly #scaler: Scaler;
  readonly #rollouts: Rollouts;
  readonly #stranding: Stranding;
  readonly #diagnoses: Diagnoses;
  readonly #releaseSignals: (() => void) | undefined;
  #adopted: Generation;
  #announced: PoolPhase = 'booting';
  #ticker: NodeJS.Timeout | undefined;
  #unwatch: (() => void) | undefined;
  #finish!: () => void;

  /** Throws a UsageError, and leaves nothing behind, if the settings cannot be put to use. */
  constructor(
    { origin, installation, settings: given, kept }: Beginning,
    options: OverseerOptions,
  ) {
    const settings = kept ? given : pinRelease(given);
    [this.#origin, this.#installation, this.#ownsProcess] = [
      origin,
      installation,
      options.ownsProcess,
    ];
    // The handlers come first, since anyone who sees our files appear may send a signal.
    this.#releaseSignals = options.signals ? obeySignals(this) : undefined;
    try {
      this.#held = new Holdings(settings, this.#commands(), kept);
    } catch (error) {
      this.#releaseSignals?.();
      throw error;
    }

    const { sockets, spawner, control } = this.#held;
    this.addresses = sockets.addresses();
    const notifier = new Notifier(() => this.#adopted.settings, this.#held.identity);
    this.#pool = new Pool({ settings, installation }, spawner, {
      switched: () => this.#adopt(),
      lost: (child, cause) => this.#rollouts.failsOn(child, cause),
      crashed: (...death) => {
        notifier.noteDeath(...death);
        void this.#stranding.noteDeath(death[0]);
      },
      diagnosed: (child, message) => this.#diagnoses.hear(child, message),
      hasQueue: () => sockets.waiting() > 0 || !spawner.queues.isEmpty,
      stopping: (mode) => this.#refuseConnections(mode),
      reconciled: () => this.#follow(),
    });
    if (kept) this.#pool.resume(kept.pool);
    this.#adopted = this.#pool.state.current;
    this.#scaler = new Scaler(this.#pool, spawner, sockets, kept?.extraWorkers);
    this.#rollouts = new Rollouts(
      this.#pool,
      this.#scaler,
      spawner.segment,
      () => this.#nextRelease(),
      notifier.notify,
    );
    this.#diagnoses = new Diagnoses(this.#pool.state.members);
    this.#stranding = new Stranding(this.#pool, this.#rollouts, this.#held.identity);
    this.closed = new Promise<void>((resolve) => (this.#finish = resolve)).then(() =>
      this.#close(),
    );
    if (kept) {
      this.#announced = 'reloading';
      this.ready = Promise.resolve();
      this.#rollouts.resume(kept.rollouts);
      control.resume(kept.control);
      kept.helpers.forEach(adoptHelper);
    } else {
      this.ready = this.#rollouts.start({ settings, installation });
      this.ready.then(
        () => this.#greet(),
        () => {},
      );
    }
    this.#adopt();
    spawner.tellMonitors(this.#facts(), this.#pool.state.members);
  }

  /** Resolves once only the new code takes requests. Rejects with the app's error. */
  reload(): Promise<void> {
    // systemd waits for a RELOADING newer than its signal, even if the reload fails or is queued.
    if (this.#announced === 'serving' || this.#announced === 'reloading')
      this.#announce('reloading');
    return this.#rollouts.reload();
  }

  stop(mode: StopMode): Promise<number> {
    if (mode === 'kill') this.#pool.failed = true;
    this.#pool.stop(mode);
    return this.closed;
  }

  adjust(change: 1 | -1): void {
    this.#scaler.adjust(change);
  }

  reopenLogs(): void {
    this.#held.logs.reopen();
    log.info('reopened the logs');
  }

  status(): PoolStatus {
    const { spawner, sockets } = this.#held;
    return readStatus(spawner.segment, sockets.accepting, this.#adopted.settings, this.#facts());
  }

  /** Reaps orphans, as PID 1 must. The process must start no children other than the pool's. */
  reapOrphans(): void {
    const members = (): number[] => this.#pool.state.members.map(({ handle }) => handle.pid);
    const reap = (): void => native.reapOrphans([...members(), ...helperPids]);
    // libuv must reap its own children first, since they would hide the orphans behind them.
    process.on('SIGCHLD', () => setImmediate(reap));
    setImmediate(reap);
  }

  #commands(): ControlHandlers {
    return {
      status: () => this.status(),
      reload: () => this.reload().then(() => ({ generation: this.#pool.state.current.number })),
      stop: async () => ({ status: await this.stop('graceful') }),
      profile: ({ duration, worker }, client) =>
        this.#diagnoses.profile(Math.min(Number(duration) || 0, MAX_PROFILE_MS), worker, client),
      heap: ({ worker }, client) => this.#diagnoses.heap(worker, client),
    };
  }

  #facts(): PoolFacts {
    const { settings, installation } = this.#pool.state.current;
    return {
      name: settings.name ?? null,
      pid: process.pid,
      release: settings.program ? settings.directory : dirname(settings.app),
      versions: { node: installation.node.version, bladefcgi: installation.copy.version },
      lastReload: this.#rollouts.last,
    };
  }

  #greet(): void {
    const { sockets } = this.#held;
    log.info('ready', { workers: this.#pool.state.size, ...sockets.logFields() });
    sockets.warnIfExposed(this.#adopted.settings);
    sockets.warnIfHttpExposed();
  }

  /** Finds what a reload must load. If that is another installation, its overseer goes on. */
  async #nextRelease(): Promise<Release> {
    const [origin, own, { settings }] = [this.#origin, this.#installation, this.#adopted];
    if (this.#ownsProcess) followDirectory(origin);
    const found = findInstallation(origin, own);
    if (!this.#ownsProcess) refuseUpgrade(found, own);
    else if (found.copy !== own.copy || found.node !== own.node) await this.#handOn(found);
    return { settings: rereadSettings(origin, settings), installation: found };
  }

  #handOn(next: Installation): Promise<never> {
    const { state } = this.#pool;
    return handOn(next, {
      origin: this.#origin,
      installation: this.#installation,
      settings: this.#adopted.settings,
      isStopping: () => state.stop !== undefined,
      isSettled: () => state.members.every(({ handle }) => handle.isSettled),
      describe: (keep, takesHeld) => {
        // That puts the idle connections back in the hand-over queue, as far as they fit.
        this.#scaler.disarmDemandWatch();
        const connections = takesHeld ? 0 : this.#held.spawner.queues.watch.held().length;
        if (connections > 0) {
          log.warn('closing idle connections that the older bladefcgi cannot take', {
            connections,
          });
        }
        return {
          ...this.#held.describe(keep, takesHeld),
          pool: this.#pool.describe(keep),
          extraWorkers: this.#scaler.extra,
          helpers: [...helperPids],
          rollouts: this.#rollouts.describe(),
        };
      },
    });
  }

  /** Takes up the current generation's settings. */
  #adopt(): void {
    const { logs, sockets, spawner } = this.#held;
    const { current, members } = this.#pool.state;
    const [previous, { settings }] = [this.#adopted, current];
    this.#adopted = current;
    logs.configure(settings);
    this.#scaler.adopt(previous.settings);
    spawner.segment.updatePool({ generation: Math.max(current.number, 1) });

    if (withoutCode(previous) !== withoutCode(current)) {
      for (const child of members) if (child.slot === undefined) child.replaceFor ??= 'reload';
      if (previous.settings.allowFrom.length > 0) sockets.warnIfExposed(settings);
    }

    clearInterval(this.#ticker);
    this.#ticker = setInterval(() => this.#tick(), samplePeriod(settings));

    const watched = ({ watch, app, loader, directory, envFile }: Settings) =>
      watch && [app, loader, directory, ...envFile].join('\0');
    if (this.#unwatch && watched(previous.settings) === watched(settings)) return;
    this.#unwatch?.();
    this.#unwatch = settings.watch ? watchSources(settings, () => this.reload()) : undefined;
  }

  #tick(): void {
    const { control, spawner, sockets } = this.#held;
    this.#scaler.sample();
    spawner.segment.markRoutes(ROUTE_MARK_MS);
    control.restore();
    spawner.queues.inboxes?.emptyClosed();
    if (this.#pool.state.stop) return;
    void this.#stranding.check();

    const replaced = sockets.restore();
    if (replaced.length === 0) return;
    this.#scaler.disarmDemandWatch();
    for (const listener of replaced) listener.close();
    // Children get their listeners only when they start, so they have to be replaced.
    for (const child of this.#pool.state.members) {
      if (isWorker(child) || child.slot === undefined) child.replaceFor ??= 'reload';
    }
    this.#pool.changed();
  }

  /** Refuses new connections before the workers drain the queues, so none joins afterwards. */
  #refuseConnections(mode: StopMode): void {
    this.#scaler.disarmDemandWatch();
    this.#held.spawner.segment.updatePool({ state: 'stopping' });
    this.#held.sockets.closeAccepting();
    if (this.#pool.state.current.number > 0) log.info('stopping', { mode });
  }

  /** Updates the scaler, the rollouts and the announced phase after the pool's state changes. */
  #follow(): void {
    const { stop, members, current } = this.#pool.state;
    const { spawner } = this.#held;
    const { inboxes } = spawner.queues;
    inboxes?.open(stickySeats(this.#pool.state, inboxes.seats));
    inboxes?.recirculate(
      vacantSeats(this.#pool.state, inboxes.seats),
      current.settings.queueTimeout,
    );
    this.#scaler.tendDemandWatch();
    this.#rollouts.advance();
    this.#diagnoses.forgetDeparted();
    spawner.tellMonitors(this.#facts(), members);

    const state = stop ? 'stopping' : this.#rollouts.state;
    if (state !== this.#announced) this.#announce(state);
    if (stop && members.length === 0) this.#finish();
  }

  #announce(state: PoolPhase): void {
    this.#announced = state;
    this.#held.spawner.segment.updatePool({ state });
    notifyState(state);
  }

  async #close(): Promise<number> {
    const status = this.#pool.failed ? 1 : 0;
    clearInterval(this.#ticker);
    this.#unwatch?.();
    if (this.#pool.state.current.number > 0) log.info('stopped', { status });
    await this.#held.close();
    this.#releaseSignals?.();
    return status;
  }
}
