// This table says what becomes of each key of a PM2 app, apart from those that make its command.
import { dirname, join, resolve } from 'node:path';
import { portable, type Entry, type Host, type Options } from './entry';

export interface Context {
  /** This is the whole app, with each key under its main name. */
  app: Map<string, unknown>;
  role: Entry['role'];
  cwd: string;
  host: Host;
}

/** A text says why the key was not carried over. A pair carries it over, with a remark. */
export type Outcome = Options | string | [Options, string];
type Rule = (value: unknown, context: Context) => Outcome;

const ALIASES: Record<string, string> = {
  script: 'exec cmd command',
  interpreter: 'exec_interpreter',
  node_args: 'interpreter_args',
  out_file: 'out output out_log',
  error_file: 'error err err_file err_log',
  log_file: 'log',
  pid_file: 'pid',
  cron_restart: 'cron',
  merge_logs: 'combine_logs',
  uid: 'user',
};

/** PM2 takes most keys under several names, and in camel case too. */
export function mainName(key: string): string {
  if (key.startsWith('env_')) return key;
  const snake = key.replace(/(?<=[a-z])[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  return Object.keys(ALIASES).find((name) => ALIASES[name]?.split(' ').includes(snake)) ?? snake;
}

export const isOff = (value: unknown): boolean => ['false', '0', ''].includes(String(value));

/** Says whether the program is meant to end, and so must not be started again when it does. */
export const runsOnce = (app: Context['app']): boolean =>
  isOff(app.get('autorestart')) || [app.get('stop_exit_codes')].flat().map(String).includes('0');

const DEFAULT_BOOT_MS = 60_000;
const LOG_KEYS = ['log_file', 'out_file', 'error_file'];
const NOT_A_NUMBER = 'it is not a number of milliseconds';
const FIXED_BACK_OFF = 'a crashed program is started again after a growing pause, without end';

const isLogPath = (value: unknown): value is string =>
  typeof value === 'string' && !['', '/dev/null', 'NULL'].includes(value);

/** Makes the rule for a feature that we lack, which loses nothing while it is off. */
const lacking =
  (text: string): Rule =>
  (value) =>
    isOff(value) ? {} : text;
/** Makes the rule for something that we always do, which loses nothing while it is on. */
const always =
  (text: string): Rule =>
  (value) =>
    isOff(value) ? text : {};

/** PM2 makes a missing directory, where a pool would fail to start. */
function fileOption(key: string, given: string, { cwd, host }: Context): Options | string {
  const path = resolve(
    host.directory,
    cwd,
    given.startsWith('~') ? join(host.home, given.slice(1)) : given,
  );
  const shown = portable(path, host.directory);
  if (host.exists(dirname(path))) return { [key]: shown };
  return `make the directory ${dirname(shown)}, then add ${key} = ${JSON.stringify(shown)}`;
}

const logFile =
  (key: string): Rule =>
  (value, context) => {
    const chosen = LOG_KEYS.find((each) => isLogPath(context.app.get(each)));
    if (chosen === key) return fileOption('log-file', String(value), context);
    if (chosen && context.app.get(chosen) === value) return {};
    return 'output and errors both go to the one log of the pool';
  };

const instances: Rule = (value, { role, host }) => {
  const given = /^max$/i.test(String(value)) ? 0 : Number(value);
  if (!Number.isInteger(given)) return 'it is neither a whole number nor max';
  if (role === 'job') return given === 1 ? {} : 'a job runs as one copy';
  if (role === 'app' && given === 0) return { workers: 'max' };
  const count = given > 0 ? given : Math.max(1, host.cpus + given);
  const options = { [role === 'app' ? 'workers' : 'count']: count };
  return given > 0 ? options : [options, `it is fixed at ${count}, from the CPUs of this host`];
};

/** Our stop-timeout also covers the wait for open requests, which comes before the app's handlers. */
const killTimeout: Rule = (value, { role }): Outcome => {
  const ms = Number(value);
  if (!(ms > 0)) return ms === 0 ? {} : NOT_A_NUMBER;
  if (role !== 'app') return { 'stop-timeout': `${ms}ms`, 'cleanup-timeout': 0 };
  return { 'stop-timeout': `${2 * ms}ms`, 'cleanup-timeout': `${ms}ms` };
};

/** PM2 stops waiting at this time and lets the app run on, so a short one must not become a limit. */
const listenTimeout: Rule = (value) => {
  const ms = Number(value);
  if (ms > DEFAULT_BOOT_MS) return { 'boot-timeout': `${ms}ms` };
  return ms >= 0 ? 'a program has 60s to load (boot-timeout), and is then ended' : NOT_A_NUMBER;
};

const cronRestart: Rule = (value, { role }) => {
  if (role === 'job') {
    const remark = 'the job does not also run at the start, and a long run is not cut by the next';
    return [{ schedule: String(value).trim() }, remark];
  }
  return isOff(value) ? {} : 'set max-age, or have cron run "bladefcgi restart"';
};

const ending: Rule = (_, { app, role }) => {
  if (role === 'job' || !runsOnce(app)) return {};
  if (role === 'app') return 'a worker that exits is replaced, unless on-crash = "shutdown"';
  const remark =
    'a process that exits is restarted, so this one has count = 0; raise that, or run it once with before-deploy or "bladefcgi exec"';
  return [{ count: 0 }, remark];
};

const isWatching = (app: Context['app']): boolean => !isOff(app.get('watch') ?? false);
/** `watch` covers such a glob already. */
const CODE_GLOB = /^(?!\/|\.\.).*\*.*\.(?:[cm]?[jt]sx?|json)$/;
const WATCH_IS_OFF = 'it does nothing while watch is off';

const watch: Rule = (value, { cwd, host }): Outcome => {
  if (isOff(value)) return {};
  if (String(value) === 'true') return { watch: true };
  const given = [value]
    .flat()
    .map(String)
    .filter((each) => !CODE_GLOB.test(each));
  if (given.length === 0) return [{ watch: true }, 'all the code under cwd is watched'];
  const paths = given.map((each) => each.replace(/[^/]*[*?{].*/, ''));
  const watched = paths.map((path) => portable(resolve(host.directory, cwd, path), host.directory));
  const widened = paths.some((path, at) => path !== given[at]);
  const remark = `the code under cwd is watched too${widened ? ', and of a glob, every file below its directory' : ''}`;
  return [{ watch: true, 'watch-path': watched }, remark];
};

const ignoreWatch: Rule = (value, { app, role, cwd }): Outcome => {
  if (!isWatching(app)) return WATCH_IS_OFF;
  const given: unknown[] = [value].flat();
  const globs = given
    .filter((each) => typeof each === 'string')
    .filter((each) => /^[^!\\[(^$]+$/.test(each));
  // A glob starts from the pool's directory, which only the app's cwd sets.
  const moved = globs.map((glob) =>
    role !== 'app' && /^[^/].*\/./.test(glob) ? `${cwd}/${glob}` : glob,
  );
  const options: Options = moved.length > 0 ? { 'watch-ignore': moved } : {};
  if (globs.length === given.length) return options;
  return [options, 'only globs with *, **, ? and {a,b} are carried over'];
};

/** Where two rules set one option, the later wins. */
const GROUPS: Record<string, Rule> = {
  instances,
  kill_timeout: killTimeout,
  listen_timeout: listenTimeout,
  cron_restart: cronRestart,
  autorestart: (value, context) => {
    if (isOff(value)) return ending(value, context);
    return String(value) === 'true' ? {} : 'it is neither true nor false, and is taken as true';
  },
  stop_exit_codes: (value, context) =>
    runsOnce(context.app) ? ending(value, context) : 'a program is restarted whatever its status',
  autostart: (value, { role }): Outcome => (isOff(value) && role === 'process' ? { count: 0 } : {}),
  wait_ready: (value, { role }) => {
    if (isOff(value)) return {};
    if (role === 'job') return 'nothing waits for a job to be ready';
    return [
      { 'wait-ready': true },
      "the start fails unless the program calls process.send('ready')",
    ];
  },
  max_memory_restart: (value) => ({ 'max-memory': String(value) }),
  uid: (value) => ({ user: String(value) }),
  gid: (value) => ({ group: String(value) }),
  pid_file: (value, context) => {
    const outcome = fileOption('pid-file', String(value), context);
    return typeof outcome === 'string' ? outcome : [outcome, "it holds the overseer's pid"];
  },
  ...Object.fromEntries(LOG_KEYS.map((key) => [key, logFile(key)])),
  log_type: (value) => (value === 'json' ? { 'log-format': 'json' } : 'see log-format'),
  merge_logs: always('all the copies write to the one log of the pool'),
  time: always('each line has its time, unless log-format = "raw"'),
  log_date_format: lacking('each line has its time, in ISO 8601'),
  watch,
  ignore_watch: ignoreWatch,
  'watch_delay watch_options': (_, { app }) =>
    isWatching(app) ? 'watch has fixed rules' : WATCH_IS_OFF,
  'restart_delay exp_backoff_restart_delay min_uptime max_restarts': () => FIXED_BACK_OFF,
  shutdown_with_message: lacking('no message is sent; handle SIGINT'),
  instance_var: (value) =>
    value === 'NODE_APP_INSTANCE' ? {} : "a copy's number is always in NODE_APP_INSTANCE",
  increment_var: lacking('all the copies get one value; add NODE_APP_INSTANCE to it in the app'),
  filter_env: lacking('a program inherits the whole environment of the pool'),
  'disable_logs disable_source_map_support vizion pmx automation trace force':
    lacking('there is no such option'),
};

export const RULES = new Map(
  Object.entries(GROUPS).flatMap(([keys, rule]) =>
    keys.split(' ').map((key) => [key, rule] as const),
  ),
);
