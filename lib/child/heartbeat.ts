import type { Settings } from '../common/settings';
import type { Segment } from '../native';

/** How often a child reports: as seldom as the settings allow. */
export function heartbeatPeriod(settings: Pick<Settings, 'pm' | 'stallTimeout'>): number {
  const usual = settings.pm === 'static' ? 1000 : 500;
  return Math.max(25, Math.min(usual, (settings.stallTimeout || Infinity) / 4));
}

/** Writes this process's memory, CPU time and event-loop load to its slot, while the loop turns. */
export function startHeartbeat(segment: Segment, slot: number, settings: Settings): void {
  let previous = performance.eventLoopUtilization();
  let rss = 0;

  const beat = (): void => {
    const current = performance.eventLoopUtilization();
    const { utilization } = performance.eventLoopUtilization(current, previous);
    previous = current;
    try {
      rss = process.memoryUsage.rss();
    } catch {
      // It opens a file, and the process may be out of descriptors.
    }
    const { user, system } = process.cpuUsage();
    segment.heartbeat(slot, rss, (user + system) / 1000, utilization || 0);
  };

  beat();
  setInterval(beat, heartbeatPeriod(settings)).unref();
}
