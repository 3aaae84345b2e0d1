// Holds a release against --memory-budget and the cgroup's limit, before anything of it loads.
import { UsageError } from '../../common/errors';
import { sectionsOf, type Settings, settingsOf } from '../../common/settings';
import { cgroupMemoryLimit } from '../../config/cgroup';
import { countShares, hasOwnHeapSize, inMib, MIB } from '../../config/memory-budget';
import { shareOf, whyNoRoom } from '../../config/memory-budget';

/** Few apps come near a share of this size, so a warning would be noise. */
const AMPLE_SHARE = 512 * MIB;

/** Node sizes its heap by the cgroup alone, so the children's limit is the overseer's. */
function defaultHeap(): number {
  const v8: typeof import('node:v8') = require('node:v8');
  return v8.getHeapStatistics().heap_size_limit;
}

/** Gives any warnings. Throws a UsageError if the budget cannot hold the release. */
export function checkMemory(
  settings: Settings,
  limit = cgroupMemoryLimit(),
  heapSize = defaultHeap,
): string[] {
  const { memoryBudget, workers } = settings;
  const [main] = workers > 0 ? [] : sectionsOf(settings, 'process');
  const refusal = whyNoRoom(settings, settings, main?.count ?? workers, main?.name);
  if (refusal) throw new UsageError(refusal);
  if (memoryBudget > limit) {
    return [`--memory-budget ${inMib(memoryBudget)} is more than the cgroup's ${inMib(limit)}`];
  }
  if (memoryBudget > 0 || shareOf({ ...settings, memoryBudget: limit }) >= AMPLE_SHARE) return [];
  const app = main ? settingsOf(settings, main) : settings;
  if (hasOwnHeapSize(app, process.env.NODE_OPTIONS)) return [];
  const [shares, each] = [countShares(settings), app.maxMemory || heapSize()];
  if (shares < 2 || shares * each <= limit) return [];
  return [
    `the cgroup allows ${inMib(limit)} of memory, but ${shares} processes may run at once, and each may take ${inMib(each)}; give --memory-budget auto`,
  ];
}
