import { join } from 'node:path';
import type { ShmAddon } from './native-types/shm';
import type { SystemAddon } from './native-types/system';
import type { TransportAddon } from './native-types/transport';

export type * from './native-types/shm';
export type * from './native-types/system';
export type * from './native-types/transport';

export const native: ShmAddon & SystemAddon & TransportAddon = require(
  join(__dirname, '../build/Release/bladefcgi.node'),
);
