import type { Limits } from './settings';

const MIB = 1024 * 1024;

export const defaultLimits: Limits = {
  concurrency: 1024,
  maxBody: 1024 * MIB,
  maxParams: MIB,
  maxParamCount: 2048,
  maxMultiplexed: 256,
  maxConnections: 16384,
  maxBuffered: 24 * MIB,
  readTimeout: 60_000,
  writeTimeout: 60_000,
  queueTimeout: 0,
  // A proxy must be the one to close an idle connection, and the most patient keep it for 600 s.
  keepAliveTimeout: 620_000,
};
