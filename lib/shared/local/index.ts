// This folder stands in for native/shm, with its limits and errors.
// test/shared/contract.test.mjs holds the two together.
import type { Memory } from '../memory';
import { LocalCache } from './cache';
import { LocalChannel } from './channel';
import { checkRoom, LocalObjects } from './objects';

const MAX_STORES = 256;

export function localMemory(): Memory {
  const objects = new LocalObjects();
  let stores = 0;
  const counted = (name: string): string => {
    checkRoom(name, stores++, MAX_STORES, 'caches and channels');
    return name;
  };
  return {
    objects,
    openCache: (name, size) => new LocalCache(counted(name), size),
    openChannel: (name) => new LocalChannel(counted(name), () => objects.wake()),
    setStatus() {},
  };
}
