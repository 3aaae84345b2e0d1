import { heartbeatPeriod } from '../child/heartbeat';
import { monotonicMs } from '../common/clock';
import { log } from '../common/log';
import type { Settings } from '../common/settings';
import { native } from '../addon';
import type { Spawner } from './children/spawner';
import type { Pool } from './pool';
import { allowedSize, resize, type Trend } from './policy/sizing';
import type { PoolSockets } from './host/sockets';
import { isWorker, type Member } from './policy/state';

/** Waking up is most of what an idle overseer costs, so it looks less often where it can. */
export function samplePeriod(settings: Settings): number {
  return heartbeatPeriod(settings) * (settings.pm === 'static' && !settings.maxMemory ? 2 : 1);
}

/** Says whether the policy can ignore the figures that were just read from a member's slot. */
function isUneventful({ stage, vitals, settings }: Member): boolean {
  const silence = vitals?.heartbeatAgeMs ?? 0;
  return (
    stage === 'serving' && silence <= (settings.stallTimeout || Infinity) && !settings.maxMemory
  );
}

/** Reads the scoreboard and the listen queues, and keeps the pool's size in step with them. */
export class Scaler {
  #trend: Trend = { queued: false, requests: 0, neededAt: monotonicMs(), atCeiling: false };
  #sampledAt = monotonicMs();
  #hasSaidWhyItStays = false;
  #armed = false;

  constructor(
    private readonly pool: Pool,
    private readonly spawner: Spawner,
    private readonly sockets: PoolSockets,
    /** This counts SIGTTINs minus SIGTTOUs, and lasts until a reload changes `--workers`. */
    public extra = 0,
  ) {}

  /** Returns how many workers must load under `settings`. At least one must, to test the code. */
  sizeFor(settings: Settings): number {
    const { size, current } = this.pool.state;
    const extra = settings.workers === current.settings.workers ? this.extra : 0;
    return allowedSize(Math.max(size, 1), settings, extra);
  }

  /** Fits the pool's size to the settings of a generation that has just been committed. */
  adopt(previous: Settings): void {
    const { size, current } = this.pool.state;
    if (previous.workers !== current.settings.workers) this.extra = 0;
    this.#setSize(size);
  }

  /** Adds or removes one worker. If load decides the size, it moves the ceiling instead. */
  adjust(change: 1 | -1): void {
    const { size, current } = this.pool.state;
    const workers = allowedSize(Infinity, current.settings, this.extra + change);
    this.extra = workers - current.settings.workers;
    log.info('the number of workers was changed by a signal', { workers });
    this.#setSize(size);
  }

  sample(): void {
    const { state } = this.pool;
    const { segment } = this.spawner;
    const now = monotonicMs();
    // If the overseer ran late, the whole container may have paused, so silence proves nothing.
    const onTime = now - this.#sampledAt < 1.5 * samplePeriod(state.current.settings);
    this.#sampledAt = now;

    let active = 0;
    for (const child of state.members) {
      const vitals = child.slot === undefined ? undefined : segment.process(child.slot);
      if (vitals?.inFlight) active++;
      if (vitals) child.vitals = onTime ? vitals : { ...vitals, heartbeatAgeMs: 0 };
    }
    if (!state.members.every(isUneventful)) this.pool.changed();
    if (state.stop) return;

    const waiting = this.sockets.waiting();
    const { maxListenQueue, maxActiveWorkers, ceilingReached } = segment.pool();
    if (waiting > maxListenQueue) segment.updatePool({ maxListenQueue: waiting });
    if (active > maxActiveWorkers) segment.updatePool({ maxActiveWorkers: active });
    if (state.current.settings.pm === 'static') return;

    const { requests } = segment.totals();
    const descriptors = native.descriptorLimit();
    const sample = { now, waiting, requests, descriptors };
    const { size, trend } = resize(state, this.extra, this.#trend, sample);
    if (trend.keptFor && !this.#hasSaidWhyItStays) {
      this.#hasSaidWhyItStays = true;
      log.warn('the pool does not shrink, as fewer workers would run out of file descriptors', {
        connections: trend.keptFor,
        limit: descriptors,
      });
    }
    if (trend.atCeiling && !this.#trend.atCeiling) {
      segment.updatePool({ ceilingReached: ceilingReached + 1 });
    }
    this.#trend = trend;
    if (size === state.size) return;
    this.#hasSaidWhyItStays = false;
    log.info(size > state.size ? 'growing the pool' : 'shrinking the pool', { workers: size });
    this.#setSize(size);
  }

  /** Watches for connections from when the pool's size drops to 0 until a worker serves again. */
  tendDemandWatch(): void {
    const { size, current, members, stop } = this.pool.state;
    const serving = members.some((child) => isWorker(child) && child.stage === 'serving');
    if (stop || (size > 0 && serving)) this.disarmDemandWatch();
    else if (size === 0 && current.number > 0 && !this.#armed) {
      const fds = this.sockets.accepting.map(({ fd }) => fd);
      this.spawner.queues.watch.arm(fds, () => this.#setSize(1));
      this.#armed = true;
    }
  }

  disarmDemandWatch(): void {
    if (this.#armed) this.spawner.queues.watch.disarm();
    this.#armed = false;
  }

  #setSize(wanted: number): void {
    const { state } = this.pool;
    state.size = allowedSize(wanted, state.current.settings, this.extra);
    this.#trend.neededAt = monotonicMs();
    // The watch fires only once and its worker may never have served, so it must be armed anew.
    if (state.size === 0) this.disarmDemandWatch();
    this.spawner.segment.updatePool({ size: state.size });
    this.pool.changed();
  }
}
