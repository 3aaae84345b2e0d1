export { serve, type RunningPool, type ServeOptions } from './overseer/serve';
export { file, type FileBody, type FileOptions } from './request/reply/file';
export type { PoolStatus } from './monitor/status-types';
export type { Addresses } from './overseer/host/sockets';
export type { Blade, EntriesOf, Loader, LoaderResult } from './loader/types';
export type {
  AcquireOptions,
  AtomicInt64,
  Counter,
  Gauge,
  GaugeOptions,
  Histogram,
  HistogramOptions,
  MetricOptions,
  Semaphore,
  SemaphoreOptions,
} from './shared/types';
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
} from './adapters/env/types';
export type { RequestContext } from './request/request-context';
