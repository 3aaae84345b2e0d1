export { serve, type RunningPool, type ServeOptions } from './overseer/serve';
export { file, type FileBody, type FileOptions } from './request/reply/file';
export { getBlade } from './loader/get-blade';
export { localBlade } from './loader/local-blade';
export type { PoolStatus } from './monitor/status-types';
export type { Addresses } from './overseer/host/sockets';
export type { Blade, EntriesOf, Loader, LoaderResult, MetricsSource } from './loader/types';
export type {
  AcquireOptions,
  AtomicInt64,
  Cache,
  CacheOptions,
  Channel,
  Counter,
  EntryOptions,
  Gauge,
  GaugeOptions,
  Histogram,
  HistogramOptions,
  MetricOptions,
  Semaphore,
  SemaphoreOptions,
  Subscriber,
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
