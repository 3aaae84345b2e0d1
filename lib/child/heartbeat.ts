import { isWatched, type Settings } from '../common/settings';
import { native, type Segment } from '../addon';

/** Returns the milliseconds between heartbeats, which are as rare as the settings allow. */
export function heartbeatPeriod(settings: Pick<Settings, 'pm' | 'stallTimeout'>): number {
  const usual = settings.pm === 'static' ? 1000 : 500;
  return Math.max(25, Math.min(usual, (settings.stallTimeout || Infinity) / 4));
}

/** Writes this process's memory, CPU time and event-loop load to its slot, while the loop turns. */
export function startHeartbeat(segment: Segment, slot: number, settings: Settings): void {
  native.startHeartbeat(segment, slot, Math.floor(heartbeatPeriod(settings)), isWatched(settings));
}
