import { describeError } from '../common/errors';
import { log, setLogDestination } from '../common/log';
import type { Settings } from '../common/settings';
import { PoolLog } from '../log';
import { readStatus, type PoolStatus } from '../monitor/status';
import { native, type PoolPhase } from '../addon';
import { childIdentity } from './host/accounts';
import { ControlServer } from './control/server';
import { SharedPorts } from './children/shared-ports';
import { Spawner } from './children/spawner';
import { holdPidFile } from './host/pid-file';
import { Pool } from './pool';
import { pinRelease } from './release';
import { Rollouts, type Reread } from './rollouts';
import { samplePeriod, Scaler } from './scaler';
import { obeySignals } from './host/signals';
import { PoolSockets, type Addresses } from './host/sockets';
import { isWorker, type StopMode } from './policy/state';
import { stickySeats } from './policy/sticky-seats';
import { feedWatchdog, notifyState } from './host/systemd';
import { watchSources } from './watch';

export interface OverseerOptions {
  reread: Reread;
  /** If this is true, signals to the process command this pool. */
  signals: boolean;
}

const SOURCE = { role: 'overseer', pid: process.pid };

/** A process has one log destination, so with several pools it writes to the newest one's log. */
const openLogs: PoolLog[] = [];

/** Runs one pool as a service, and owns its files, sockets, signals and logs from start to exit. */
export class Overseer {
  /** Rejects if the pool ends before it has served. */
  readonly ready: Promise<void>;
  /** Resolves to the exit status, once every child is gone and every file is removed. */
  readonly closed: Promise<number>;
  readonly addresses: Addresses;

  readonly #logs: PoolLog;
  readonly #sockets: PoolSockets;
  readonly #spawner: Spawner;
  readonly #pool: Pool;
  readonly #scaler: Scaler;
  readonly #rollouts: Rollouts;
  readonly #control: ControlServer | undefined;
  /** These run in reverse order. */
  readonly #cleanups: (() => unknown)[] = [];
  #settings: Settings;
  #announced: PoolPhase = 'booting';
  #ticker: NodeJS.Timeout | undefined;
  #unwatch: (() => void) | undefined;
  #finish!: () => void;

  /** Throws a UsageError, and leaves nothing behind, if the settings cannot be put to use. */
  constructor(given: Settings, { reread, signals }: OverseerOptions) {
    const settings = (this.#settings = pinRelease(given));
    const identity = childIdentity(settings);
    try {
      // The handlers come first, since anyone who sees our files appear may send a signal.
      if (signals) this.#cleanups.push(obeySignals(this));
      const logs = (this.#logs = new PoolLog(settings));
      openLogs.push(logs);
      setLogDestination((record) => openLogs.at(-1)?.write(SOURCE, record));
      this.#cleanups.push(() => openLogs.splice(openLogs.indexOf(logs), 1)[0]?.close());
      if (settings.pidFile) this.#cleanups.push(holdPidFile(settings.pidFile));
      this.#sockets = new PoolSockets(given);
      this.#cleanups.push(() => this.#sockets.close());
      this.#control = settings.control ? this.#openControl(settings.control) : undefined;
      this.#spawner = new Spawner(identity, logs, this.#sockets, new SharedPorts(false));
      this.#cleanups.push(() => this.#spawner.close(), feedWatchdog());
      if (settings.sticky) this.#spawner.openInboxes();
    } catch (error) {
      for (const cleanup of this.#cleanups.toReversed()) cleanup();
      throw error;
    }

    this.addresses = this.#sockets.addresses();
    this.#pool = new Pool(settings, this.#spawner, {
      committed: () => this.#adopt(this.#pool.state.current.settings),
      lost: (child, cause) => this.#rollouts.failsOn(child, cause),
      hasQueue: () => this.#sockets.waiting() > 0,
      stopping: (mode) => this.#refuseConnections(mode),
      reconciled: () => this.#follow(),
    });
    this.#scaler = new Scaler(this.#pool, this.#spawner, this.#sockets);
    this.#rollouts = new Rollouts(this.#pool, this.#scaler, this.#spawner.segment, reread);
    this.closed = new Promise<void>((resolve) => (this.#finish = resolve)).then(() =>
      this.#close(),
    );
    this.ready = this.#rollouts.start(settings);
    this.ready.then(
      () => this.#greet(),
      () => {},
    );
    this.#adopt(settings);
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
    this.#logs.reopen();
    log.info('reopened the logs');
  }

  status(): PoolStatus {
    return readStatus(this.#spawner.segment, this.#sockets.accepting, this.#settings);
  }

  /** Reaps orphans, as PID 1 must. The process must start no children other than the pool's. */
  reapOrphans(): void {
    const reap = () => native.reapOrphans(this.#pool.state.members.map(({ handle }) => handle.pid));
    // libuv must reap its own children first, since they would hide the orphans behind them.
    process.on('SIGCHLD', () => setImmediate(reap));
  }

  #openControl(path: string): ControlServer {
    const control = new ControlServer(path, {
      status: () => this.status(),
      reload: () => this.reload().then(() => ({ generation: this.#pool.state.current.number })),
      stop: async () => ({ status: await this.stop('graceful') }),
    });
    this.#cleanups.push(() => control.close());
    return control;
  }

  #greet(): void {
    log.info('ready', { workers: this.#pool.state.size, ...this.#sockets.describe() });
    this.#sockets.warnIfExposed(this.#settings);
    this.#sockets.warnIfHttpExposed();
  }

  /** Takes up the current generation's settings. */
  #adopt(settings: Settings): void {
    const previous = this.#settings;
    const { current, members } = this.#pool.state;
    this.#settings = settings;
    this.#logs.configure(settings);
    this.#scaler.adopt(previous);
    this.#spawner.segment.updatePool({ generation: Math.max(current.number, 1) });

    // The services run none of the app's code, so only new settings are a reason to replace them.
    const withoutCode = (of: Settings) =>
      JSON.stringify({ ...of, app: 0, program: 0, loader: 0, directory: 0 });
    if (withoutCode(previous) !== withoutCode(settings)) {
      for (const child of members) if (child.slot === undefined) child.replaceFor ??= 'reload';
      if (previous.allowFrom.length > 0) this.#sockets.warnIfExposed(settings);
    }

    clearInterval(this.#ticker);
    this.#ticker = setInterval(() => this.#tick(), samplePeriod(settings));

    const watched = ({ watch, app, loader, directory }: Settings) =>
      watch && [app, loader, directory].join('\0');
    if (this.#unwatch && watched(previous) === watched(settings)) return;
    this.#unwatch?.();
    this.#unwatch = settings.watch ? watchSources(settings, () => this.reload()) : undefined;
  }

  #tick(): void {
    this.#scaler.sample();
    this.#control?.restore();
    this.#spawner.inboxes?.emptyClosed();
    if (this.#pool.state.stop) return;

    const replaced = this.#sockets.restore();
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
    this.#spawner.segment.updatePool({ state: 'stopping' });
    this.#sockets.closeAccepting();
    if (this.#pool.state.current.number > 0) log.info('stopping', { mode });
  }

  /** Updates the scaler, the rollouts and the announced phase after the pool's state changes. */
  #follow(): void {
    const { stop, members } = this.#pool.state;
    const { inboxes } = this.#spawner;
    inboxes?.open(stickySeats(this.#pool.state, inboxes.seats));
    this.#scaler.tendDemandWatch();
    this.#rollouts.advance();

    const state = stop ? 'stopping' : this.#rollouts.state;
    if (state !== this.#announced) this.#announce(state);
    if (stop && members.length === 0) this.#finish();
  }

  #announce(state: PoolPhase): void {
    this.#announced = state;
    this.#spawner.segment.updatePool({ state });
    notifyState(state);
  }

  async #close(): Promise<number> {
    const status = this.#pool.failed ? 1 : 0;
    clearInterval(this.#ticker);
    this.#unwatch?.();
    if (this.#pool.state.current.number > 0) log.info('stopped', { status });
    for (const cleanup of this.#cleanups.toReversed()) {
      try {
        await cleanup();
      } catch (error) {
        log.warn('cannot clean up', { stack: describeError(error) });
      }
    }
    return status;
  }
}
