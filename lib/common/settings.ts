export type Address =
  | { kind: 'unix'; path: string }
  | { kind: 'tcp'; host: string; port: number }
  | { kind: 'fd'; fd: number };

export interface Cidr {
  address: string;
  prefix: number;
  family: 'ipv4' | 'ipv6';
}

export const MAX_WORKERS = 1024;

export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

/** What the addon's server enforces for each worker. */
export interface Limits {
  concurrency: number;
  maxBody: number;
  maxParams: number;
  maxParamCount: number;
  /** Requests open at once on one connection. */
  maxMultiplexed: number;
  maxConnections: number;
  maxBuffered: number;
  /** For a request's params in all, and between two pieces of its body. */
  readTimeout: number;
  /** For a peer that takes none of the reply. */
  writeTimeout: number;
  /** For a request that waits to be begun. */
  queueTimeout: number;
}

/** What decides how a request looks to the app, and how its reply leaves. */
export interface RequestSettings {
  /** Empty, or a prefix that starts with a slash and does not end with one. */
  mount: string;
  pathSource: 'uri' | 'cgi';
  trustProxy: Cidr[];
  sendfile: 'x-accel-redirect' | 'x-sendfile' | undefined;
  sendfileMap: { directory: string; uri: string }[];
}

/**
 * Settings once parsed and checked. They cross processes as JSON. Durations are milliseconds, sizes
 * are bytes, and 0 turns a time-out or a recycling limit off. Paths are absolute, with their
 * symlinks unresolved.
 */
export interface Settings extends Limits, RequestSettings {
  app: string;
  appAsGiven: string;
  /** The children's working directory. */
  directory: string;
  loader: string | undefined;
  interface: 'env' | 'node' | 'fetch' | undefined;
  /** The roles, beside Responder, that the app has opted in to. */
  role: ('authorizer' | 'filter')[];

  listen: Address[];
  socketMode: number;
  socketOwner: string | undefined;
  backlog: number;
  allowFrom: Cidr[];
  http: Address | undefined;

  stats: Address | undefined;
  metrics: Address | undefined;
  control: string | undefined;
  statusPath: string | undefined;
  pingPath: string | undefined;
  /** Keep query strings in the scoreboard, the slow log and the access log. */
  showQuery: boolean;

  workers: number;
  pm: 'static' | 'dynamic' | 'ondemand';
  minWorkers: number;
  idleTimeout: number;
  maxRequests: number;
  maxMemory: number;
  maxAge: number;

  requestTimeout: number;
  stallTimeout: number;
  slowAfter: number;
  bootTimeout: number;
  stopTimeout: number;
  startDelay: number;
  onCrash: 'respawn' | 'shutdown';

  pidFile: string | undefined;
  daemon: boolean;
  user: string | undefined;
  group: string | undefined;
  proctitlePrefix: string;

  logFile: string | undefined;
  logFormat: 'text' | 'json';
  logLevel: LogLevel;
  accessLog: string | undefined;

  config: string | undefined;
  nodeArg: string[];
  watch: boolean;
}
