import { heartbeatPeriod } from '../../child/heartbeat';
import { MAX_WORKERS, type Settings } from '../../common/settings';
import { isUnopened, isWorker, type Member, type PoolState } from './state';

// Far enough apart that adding a worker does not make it spare.
const GROW_ABOVE = 0.75;
const SHRINK_BELOW = 0.5;

/** What the pool's last few samples showed. */
export interface Trend {
  queued: boolean;
  requests: number;
  /** When a worker was last not spare. */
  neededAt: number;
  atCeiling: boolean;
}

export interface Sample {
  now: number;
  /** Connections in the listen queues. */
  waiting: number;
  /** Finished since the pool started. */
  requests: number;
}

/** The size nearest to `wanted` that the settings allow. `extra` is TTINs less TTOUs. */
export function allowedSize(wanted: number, settings: Settings, extra: number): number {
  const ceiling = Math.max(1, Math.min(MAX_WORKERS, settings.workers + extra));
  if (settings.pm === 'static') return ceiling;
  return Math.min(ceiling, Math.max(wanted, settings.minWorkers));
}

/** From 0 to 1: the busier of its event loop and its `--concurrency`. */
function busyShare({ vitals }: Member, settings: Settings): number {
  if (!vitals) return 0;
  const blocked = vitals.heartbeatAgeMs > 1.5 * heartbeatPeriod(settings);
  return blocked ? 1 : Math.max(vitals.load, Math.min(1, vitals.inFlight / settings.concurrency));
}

/** The size that load asks for, as a pure function of one more sample. */
export function resize(
  state: PoolState,
  extra: number,
  before: Trend,
  { now, waiting, requests }: Sample,
): { size: number; trend: Trend } {
  const { size, members, next } = state;
  const { settings } = state.current;
  const workers = members.filter(isWorker);
  const serving = workers.filter(({ stage }) => stage === 'serving');
  const busy = serving.reduce((sum, member) => sum + busyShare(member, settings), 0);
  const trend = { queued: waiting > 0, requests, neededAt: now, atCeiling: before.atCeiling };

  // Until every seat is filled, load says nothing about the size.
  if (next || size === 0 || (serving.length < size && workers.some(isUnopened))) {
    return { size, trend };
  }

  // Connections pass through the queue all the time; only one that lasts is a backlog.
  const backlog = before.queued ? waiting : 0;
  if (backlog > 0 || busy > GROW_ABOVE * size) {
    const grown = allowedSize(size + Math.max(1, Math.min(backlog, size)), settings, extra);
    return { size: grown, trend: { ...trend, atCeiling: grown === size } };
  }

  const unused = requests === before.requests && serving.every(({ vitals }) => !vitals?.inFlight);
  const spare = waiting === 0 && (unused || busy < SHRINK_BELOW * (size - 1));
  trend.atCeiling = false;
  if (!spare || settings.idleTimeout === 0) return { size, trend };
  if (now - before.neededAt < settings.idleTimeout) {
    return { size, trend: { ...trend, neededAt: before.neededAt } };
  }
  // The last worker goes only after an idle time-out of its own.
  const needed = size === 1 ? 0 : Math.min(size - 1, Math.floor(busy / SHRINK_BELOW) + 1);
  return { size: allowedSize(needed, settings, extra), trend };
}
