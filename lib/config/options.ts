import { defaultLimits } from '../common/default-limits';
import { MAX_WORKERS, type Settings } from '../common/settings';
import { DEFAULT_BACKLOG, DEFAULT_SOCKET_MODE } from '../common/socket-defaults';
import { list, one, optional, type Declaration } from './declare';
import * as kinds from './values';

const { address, choice, cidr, count, duration, flag, logPath, path, size, text, uriPath } = kinds;

export type OptionKey = Exclude<
  keyof Settings,
  | ('app' | 'appAsGiven' | 'command' | 'program' | 'sections')
  | ('directory' | 'variables' | 'warnings' | 'stamp' | 'awaitsSockets' | 'debugger' | 'heap')
>;

const SECOND = 1000;
const GIB = 1024 ** 3;
const restart = true;

const sockets = {
  listen: list(address, 'FastCGI address', {
    short: 'l',
    restart,
    shown: "a listening socket on fd 0, else systemd's sockets, else FCGI_SOCKET_PATH",
  }),
  socketMode: one(kinds.mode, DEFAULT_SOCKET_MODE, 'permissions of socket files', {
    restart,
    alias: 'FCGI_SOCKET_PERM',
  }),
  socketOwner: optional(text('USER[:GROUP]'), 'owner of socket files', {
    restart,
    shown: 'unchanged',
  }),
  backlog: one(count(1), DEFAULT_BACKLOG, 'connections that may wait to be accepted', {
    restart,
    alias: 'FCGI_LISTEN_QUEUE',
  }),
  allowFrom: list(cidr, 'FastCGI peers that may connect over TCP', {
    alias: 'FCGI_WEB_SERVER_ADDRS',
    shown: 'all',
  }),
  http: list(address, 'HTTP address, for WebSockets or with no web server', { restart }),
};

const application = {
  cwd: optional(path('DIR'), "the app's working directory", { shown: 'this one' }),
  env: list(kinds.variable, "a variable of the app's environment", { separator: /\n/ }),
  envFile: list(path('FILE'), 'a file of such variables'),
  loader: optional(path('MODULE'), 'module that sets up shared objects and loads the app'),
  beforeDeploy: optional(kinds.command, 'run this in the new release before a start or a reload'),
  appPort: optional(kinds.port, 'serve the HTTP server that listens on this port', {
    shown: 'for run, PORT or else 3000; for APP, the first server',
  }),
  waitReady: one(flag, false, "a worker has loaded only after process.send('ready')"),
  cluster: one(flag, true, 'the program sees no node:cluster and no process.send', {
    shown: 'off',
  }),
  readyPath: optional(kinds.uri, 'a new worker must answer this with 2xx before it accepts'),
  warmUp: one(
    duration,
    0,
    'a worker that replaces a serving one first repeats --ready-path this long',
  ),
  interface: optional(choice('env', 'node', 'fetch'), 'how the app is called', {
    shown: 'by its export',
  }),
  role: list(choice('authorizer', 'filter'), 'FastCGI role to serve besides Responder'),
  mount: one(kinds.uriPrefix, '', 'URL prefix of the app, which becomes SCRIPT_NAME'),
  pathSource: one(
    choice('uri', 'cgi'),
    'uri',
    "take paths from REQUEST_URI, or from the web server's SCRIPT_NAME and PATH_INFO",
  ),
  trustProxy: list(cidr, 'believe X-Forwarded-* headers from this REMOTE_ADDR'),
  siteKey: optional(kinds.key, "secret by which --http knows the web server's site", {
    shown: "this host's own",
  }),
  sendfile: optional(choice('x-accel-redirect', 'x-sendfile'), 'let the web server send files'),
  sendfileMap: list(kinds.directoryMapping, "a directory, and the web server's name for it"),
  nodeArg: list(text('ARG'), "flag for the app's node processes", { separator: /\s+/ }),
  watch: one(flag, false, "reload when a file changes in the app's directory"),
  watchPath: list(path('PATH'), 'watch this too, with files of any type; implies --watch'),
  watchIgnore: list(text('GLOB'), 'do not watch what matches this'),
};

const sizing = {
  workers: one(
    kinds.workerCount,
    0,
    'worker processes, or max; their ceiling unless --pm is static',
    {
      short: 'n',
      shown: 'available CPUs',
    },
  ),
  concurrency: one(count(1), defaultLimits.concurrency, 'requests in flight per worker'),
  pm: one(choice('static', 'dynamic', 'ondemand'), 'static', 'how the pool is sized'),
  minWorkers: one(count(0, MAX_WORKERS), 1, 'fewest workers, unless --pm is static', {
    shown: '1, or 0 on demand',
  }),
  sticky: optional(choice('ip', 'cookie'), "send each client's requests to one worker", {
    restart,
  }),
  idleTimeout: one(duration, 30 * SECOND, 'how long a worker is spare before the pool shrinks'),
  maxRequests: one(count(0), 0, 'replace a worker after this many requests'),
  maxMemory: one(kinds.processSize, 0, 'replace a process whose resident memory is larger'),
  memoryBudget: one(kinds.memoryBudget, 0, 'fit the whole pool into this, during a reload too'),
  maxAge: one(duration, 0, 'replace a worker that is older'),
};

const timeouts = {
  queueTimeout: one(
    duration,
    defaultLimits.queueTimeout,
    'answer 503 if a request has waited this long for a worker',
  ),
  requestTimeout: one(duration, 0, 'answer 504 if the response has not begun by then'),
  stallTimeout: one(duration, 60 * SECOND, 'kill a worker whose event loop is blocked this long'),
  bootTimeout: one(duration, 60 * SECOND, 'time for a process to load the app'),
  stopTimeout: one(duration, 60 * SECOND, 'time for a leaving process to finish its work'),
  drainTimeout: one(duration, 0, "how long open requests may hold back the app's stop handlers", {
    shown:
      'all but the last 10s of --stop-timeout, and at least half of it; less if --cleanup-timeout needs that',
  }),
  stopSignal: one(choice('SIGTERM', 'SIGINT'), 'SIGTERM', 'whose handlers run at a shutdown'),
  cleanupTimeout: optional(duration, 'time for the work that those handlers begin', {
    shown: '5s, or half of what the drain leaves if that is less',
  }),
  probation: one(duration, 0, 'roll a reload back if a new worker dies within this time'),
  rollbackOnErrors: one(flag, false, 'in that time, also if it answers 5xx clearly more often'),
  healthPath: optional(
    kinds.uri,
    'each worker asks itself this, and is replaced if it alone fails',
  ),
  healthInterval: one(duration, 10_000, 'time between those checks, and for each'),
  overlap: one(flag, true, 'the old copies have exited before the new ones start', {
    shown: 'off',
  }),
  startDelay: one(duration, 0, 'pause between the starts of two workers'),
  onCrash: one(choice('respawn', 'shutdown'), 'respawn', 'what follows the death of a child'),
};

const limits = {
  maxBody: one(size(1), defaultLimits.maxBody, "size of a request's body"),
  maxParams: one(
    size(1, GIB / 4),
    defaultLimits.maxParams,
    "size of a request's params, or of its HTTP head",
  ),
  maxParamCount: one(count(1), defaultLimits.maxParamCount, 'params in a request'),
  maxMultiplexed: one(
    count(1, 65535),
    defaultLimits.maxMultiplexed,
    'requests open on one connection',
  ),
  maxConnections: one(count(1), defaultLimits.maxConnections, 'connections per worker'),
  maxBuffered: one(size(1), defaultLimits.maxBuffered, 'bytes that a worker holds for its peers'),
  readTimeout: one(
    duration,
    defaultLimits.readTimeout,
    "time for a request's params, and between pieces of its body",
  ),
  writeTimeout: one(duration, defaultLimits.writeTimeout, 'time that a peer may read nothing'),
  keepAliveTimeout: one(
    duration,
    defaultLimits.keepAliveTimeout,
    'time that an --http connection may be idle',
  ),
};

const monitoring = {
  stats: optional(address, "BladePSGI's statistics socket", { restart }),
  metrics: optional(address, 'HTTP for /metrics, /status, /healthz, /readyz and a live page', {
    restart,
  }),
  control: optional(path('PATH'), 'socket for the commands, besides that of --name', { restart }),
  controlOwner: optional(text('USER[:GROUP]'), 'who may use the commands', {
    restart,
    shown: "the overseer's user",
  }),
  statusPath: optional(uriPath, "serve php-fpm's status page here"),
  pingPath: optional(uriPath, "serve php-fpm's ping page here"),
  slowAfter: one(duration, 0, 'log a request that takes longer, with any stack that blocks it'),
  notify: optional(text('COMMAND'), 'shell command that reads each crash, failed job or reload'),
  showQuery: one(flag, false, 'keep query strings in the status and the logs'),
};

const logs = {
  logFile: optional(logPath, "the pool's log and the app's output", { shown: 'standard error' }),
  logFormat: one(
    choice('text', 'json', 'raw'),
    'text',
    "form of log lines; raw leaves the app's own as they are",
  ),
  logLevel: one(choice('debug', 'info', 'warn', 'error'), 'info', 'least level that is logged'),
  accessLog: optional(logPath, 'log each request here; - is standard output'),
};

const service = {
  name: optional(kinds.poolName, 'name by which the commands find this pool', { restart }),
  config: optional(path('FILE'), 'TOML file whose keys are these options', {
    restart,
    shown: 'bladefcgi.toml, if nothing else names an app',
  }),
  pidFile: optional(path('FILE'), "write the overseer's pid here", { short: 'p', restart }),
  daemon: one(flag, false, 'go to the background once serving', { short: 'd', restart }),
  user: optional(text('USER'), 'run every child as this user', { restart, shown: 'unchanged' }),
  group: optional(text('GROUP'), 'and as this group', { restart, shown: "the user's" }),
  proctitlePrefix: one(text('PREFIX'), 'Blade', 'start of process titles', {
    restart,
    shown: '--name, else Blade',
  }),
};

/** Each option is declared once, here. Its flag, variable, key, help and docs derive from that. */
export const optionGroups = {
  Sockets: sockets,
  Application: application,
  Workers: sizing,
  'Time-outs and crashes': timeouts,
  Limits: limits,
  Monitoring: monitoring,
  Logs: logs,
  Service: service,
};

export const options: { [Key in OptionKey]: Declaration<Settings[Key]> } = {
  ...sockets,
  ...application,
  ...sizing,
  ...timeouts,
  ...limits,
  ...monitoring,
  ...logs,
  ...service,
};

export const optionKeys = Object.keys(options) as OptionKey[];
