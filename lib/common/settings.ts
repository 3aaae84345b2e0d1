import { dirname } from 'node:path';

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
/** Under `--sticky`, each worker needs one bit of a 64-bit word in shared memory. */
export const MAX_STICKY_WORKERS = 64;

/** The work that the app's stop handlers begin gets this long, unless `--cleanup-timeout` is given. */
export const DEFAULT_CLEANUP_MS = 5000;
/** A worker keeps up to this much of `--stop-timeout` for closing what the clean-up has left open. */
export const CLOSING_MS = 5000;

/** A process that has run for this long after its start counts as loaded. */
export const SURVIVAL_MS = 1000;

export type StopSignal = 'SIGTERM' | 'SIGINT';

export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

/** The addon's server enforces these limits in each worker. */
export interface Limits {
  concurrency: number;
  maxBody: number;
  maxParams: number;
  maxParamCount: number;
  /** At most this many requests may be open at once on one connection. */
  maxMultiplexed: number;
  maxConnections: number;
  maxBuffered: number;
  /** This limits the time for all of a request's params, and between two pieces of its body. */
  readTimeout: number;
  /** This limits how long a peer may read none of the reply. */
  writeTimeout: number;
  /** This limits how long a request may wait before the app gets it. */
  queueTimeout: number;
  /** This limits how long an HTTP connection may be idle between two requests. */
  keepAliveTimeout: number;
}

/** These settings decide how a request looks to the app, and how its reply leaves. */
export interface RequestSettings {
  /** This is empty, or a prefix that starts with a slash and does not end with one. */
  mount: string;
  pathSource: 'uri' | 'cgi';
  trustProxy: Cidr[];
  siteKey: string | undefined;
  sendfile: 'x-accel-redirect' | 'x-sendfile' | undefined;
  sendfileMap: { directory: string; uri: string }[];
}

/** To run the command of `bladefcgi run`, Node is started with these and the script in `app`. */
export interface Program {
  flags: string[];
  args: string[];
  env: Record<string, string>;
  /** It is no Node program, or needs its launcher, so `args` is the whole command as it is. */
  isForeign?: boolean;
}

/** Node's flags ask for this debugger. `--inspect-port` alone opens none, and port 0 is any. */
export interface Debugger {
  host: string;
  port: number;
  opens: boolean;
  waits: boolean;
}

/** A section has its own value for each of these. */
export type SectionSettings = Pick<
  Settings,
  | ('app' | 'appAsGiven' | 'command' | 'program' | 'directory' | 'variables' | 'warnings')
  | ('cwd' | 'env' | 'envFile' | 'nodeArg' | 'maxMemory' | 'maxAge' | 'waitReady' | 'cluster')
  | ('stopTimeout' | 'drainTimeout' | 'stopSignal' | 'cleanupTimeout' | 'overlap' | 'stamp')
  | 'debugger'
>;

/**
 * A section is a program that belongs to the release, besides the app. Its `env` and `envFile` have
 * only what it adds to the pool's, and a job's `timeout` is its `maxAge`.
 */
export type Section = { name: string; settings: SectionSettings } & (
  | { role: 'process'; count: number }
  | { role: 'job'; schedule: string; timezone: string }
  | { role: 'before-deploy' }
);

/** The app has this name among the sections. With nothing to listen on, it is a process too. */
export const APP_NAME = 'app';

/**
 * These settings have been parsed and checked. They cross processes as JSON. Durations are
 * milliseconds, sizes are bytes, and 0 turns a time-out or a recycling limit off. Paths are
 * absolute, with their symlinks unresolved.
 */
export interface Settings extends Limits, RequestSettings {
  /** This is empty in a pool with no workers, and until a `command`'s script has been found. */
  app: string;
  appAsGiven: string;
  /** This is the command of `bladefcgi run`. An empty one stands for the `start` script. */
  command: string[] | undefined;
  /** The overseer works this out from `command`, at the start and at each reload. */
  program: Program | undefined;
  sections: Section[];
  beforeDeploy: string[] | undefined;
  appPort: number | undefined;
  waitReady: boolean;
  /** An older overseer leaves this out, which counts as true. */
  cluster: boolean | undefined;
  /** The children run in this directory. */
  directory: string;
  cwd: string | undefined;
  env: [name: string, value: string][];
  envFile: string[];
  /** The overseer reads these from `envFile` and `env`, at the start and at each reload. */
  variables: Record<string, string>;
  /** The overseer found these as it read the command and `envFile`. The children log them. */
  warnings: string[] | undefined;
  /** This tells whether the file `app` is still the one that was found then. */
  stamp?: string | undefined;
  /** The overseer reads this from Node's flags, at the start and at each reload. */
  debugger?: Debugger | null;
  /** Under `--memory-budget`, one child's heap was fitted into this share by these of its `nodeArg`. */
  heap?: { share: number; flags: string[] };
  readyPath: string | undefined;
  warmUp: number;
  loader: string | undefined;
  interface: 'env' | 'node' | 'fetch' | undefined;
  /** The app has opted in to these roles, besides Responder. */
  role: ('authorizer' | 'filter')[];

  listen: Address[];
  socketMode: number;
  socketOwner: string | undefined;
  backlog: number;
  allowFrom: Cidr[];
  http: Address[];

  stats: Address | undefined;
  metrics: Address | undefined;
  control: string | undefined;
  controlOwner: string | undefined;
  statusPath: string | undefined;
  pingPath: string | undefined;
  /** If this is true, the scoreboard, the slow log and the access log keep query strings. */
  showQuery: boolean;

  /** This is 0 if the pool has nothing to listen on. */
  workers: number;
  pm: 'static' | 'dynamic' | 'ondemand';
  minWorkers: number;
  sticky: 'ip' | 'cookie' | undefined;
  idleTimeout: number;
  maxRequests: number;
  maxMemory: number;
  memoryBudget: number;
  maxAge: number;

  requestTimeout: number;
  stallTimeout: number;
  slowAfter: number;
  bootTimeout: number;
  stopTimeout: number;
  drainTimeout: number;
  /** The drain waits for upgraded sockets too, since `--drain-timeout` was given. */
  awaitsSockets?: boolean;
  /** This is undefined unless it was given, since only the default may shrink to fit. */
  cleanupTimeout: number | undefined;
  /** An older overseer leaves this out, which counts as SIGTERM. */
  stopSignal: StopSignal | undefined;
  probation: number;
  rollbackOnErrors: boolean;
  healthPath: string | undefined;
  healthInterval: number;
  overlap: boolean;
  startDelay: number;
  onCrash: 'respawn' | 'shutdown';

  name: string | undefined;
  pidFile: string | undefined;
  daemon: boolean;
  user: string | undefined;
  group: string | undefined;
  proctitlePrefix: string;

  logFile: string | undefined;
  logFormat: 'text' | 'json' | 'raw';
  logLevel: LogLevel;
  accessLog: string | undefined;
  notify: string | undefined;

  config: string | undefined;
  nodeArg: string[];
  watch: boolean;
  watchPath: string[];
  watchIgnore: string[];
}

/** Says whether anything reads the pool's figures. If not, workers spare the cost of some. */
export const isWatched = ({ metrics, control, name, rollbackOnErrors }: Settings): boolean =>
  (metrics ?? control ?? name) !== undefined || rollbackOnErrors;

/** Gives the directory by which a release is known. */
export const releaseOf = ({ program, app, directory }: Settings): string =>
  program || !app ? directory : dirname(app);

export const sectionsOf = <Role extends Section['role']>({ sections }: Settings, role: Role) =>
  sections.filter((section): section is Section & { role: Role } => section.role === role);

/** Lists the settings of the app, and then those of each section. */
export const partsOf = (pool: Settings): SectionSettings[] => [
  pool,
  ...pool.sections.map(({ settings }) => settings),
];

/** Gives the settings with which a section's program runs. */
export const settingsOf = (pool: Settings, { settings }: Section): Settings => ({
  ...pool,
  ...settings,
  sections: [],
});

/** Gives a child's NODE_OPTIONS. `inherited` is the overseer's. */
export const nodeOptionsOf = ({ program, variables }: SectionSettings, inherited = ''): string =>
  program?.env.NODE_OPTIONS ?? variables.NODE_OPTIONS ?? inherited;
