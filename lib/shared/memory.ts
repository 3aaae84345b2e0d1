import type { CacheHandle, ChannelHandle, SharedObjects } from '../addon';

/** A `blade` keeps its objects here: in the pool's segment, or in this process. */
export interface Memory {
  objects: SharedObjects;
  openCache(name: string, size: number): CacheHandle;
  openChannel(name: string): ChannelHandle;
  setStatus(octet: number): void;
}
