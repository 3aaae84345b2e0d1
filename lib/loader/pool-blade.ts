import { setEnvironmentData } from 'node:worker_threads';
import { native, type Segment } from '../addon';
import type { Memory } from '../shared/memory';
import { type BladeContext, makeBlade, type OpenBlade } from './blade';
import { THREAD_MARK } from './get-blade';

export type PoolContext = BladeContext & { segment: Segment; slot: number };

/** Makes the `blade` of a process that has a slot in a pool's segment. */
export function openBlade(context: PoolContext): OpenBlade {
  const { segment, slot } = context;
  setEnvironmentData(THREAD_MARK, true);
  const memory: Memory = {
    objects: native.joinSegment(segment, slot),
    openCache: (name, size) => native.openCache(segment, slot, name, size),
    openChannel: (name) => native.openChannel(segment, slot, name),
    setStatus: (octet) => segment.setStatus(slot, octet),
  };
  return makeBlade(memory, context);
}
