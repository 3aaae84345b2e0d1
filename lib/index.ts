export { serve, type RunningPool, type ServeOptions } from './config/serve';
export { file, type FileBody, type FileOptions } from './interfaces/file';
export type { PoolStatus } from './monitor/status';
