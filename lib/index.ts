export { serve, type RunningPool, type ServeOptions } from './config/serve';
export { file, type FileBody, type FileOptions } from './interfaces/file';
export type { PoolStatus } from './monitor/status-types';
export type { Addresses } from './overseer/sockets';
export type {
  AcquireOptions,
  AtomicInt64,
  Blade,
  Counter,
  EntriesOf,
  Gauge,
  GaugeOptions,
  Histogram,
  HistogramOptions,
  Loader,
  LoaderResult,
  MetricOptions,
  Semaphore,
  SemaphoreOptions,
} from './loader/types';
export type {
  Application,
  DelayedResponse,
  Env,
  Respond,
  ResponseBody,
  ResponseHeaders,
  ResponseWriter,
  Result,
  WholeResponse,
} from './interfaces/env-types';
export type { RequestContext } from './interfaces/request-context';
