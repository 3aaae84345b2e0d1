import { basename, extname, normalize } from 'node:path';
import { UsageError } from '../../common/errors';
import { optionName } from '../../config/declare';
import { optionKeys, options as declarations } from '../../config/options';
import { schedule } from '../../config/schedule';
import { suggest } from '../../config/suggest';
import { portable, type Entry, type Host, type Imported, type Note, type Options } from './entry';
import { COMMAND_KEYS, pm2Command } from './pm2-command';
import { isOff, mainName, RULES, runsOnce, type Context } from './pm2-keys';
import { servingOptions } from './serving';

type App = Map<string, unknown>;
type AddNote = (key: string, text: string) => void;

/** These keys are read here, and the others by RULES. */
const OWN_KEYS = [...COMMAND_KEYS, 'name', 'cwd', 'env', 'port', 'exec_mode', 'execute_command'];

const isTable = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const field = (table: unknown, key: string): unknown => (isTable(table) ? table[key] : undefined);

/** `keys` are spelled as in the file, so that a note can name them that way. */
function appOf(given: unknown, index: number): { app: App; keys: string[] } {
  const pairs = Object.entries(isTable(given) ? given : {}).filter(([, value]) => value != null);
  const app = new Map(pairs.map(([key, value]) => [mainName(key), value]));
  const script = app.get('script');
  if (typeof script !== 'string' || !script) throw new UsageError(`app ${index + 1} has no script`);
  app.set('name', String(app.get('name') || basename(script, extname(script))));
  return { app, keys: pairs.map(([key]) => key) };
}

/** Each layer is a key and its value, and overrides the layers before it. */
function variablesOf(layers: [string, unknown][], note: AddNote): Map<string, string> {
  const variables = new Map<string, string>();
  for (const [key, table] of layers) {
    if (table !== undefined && !isTable(table)) note(key, 'it is not a table of variables');
    for (const [name, value] of Object.entries(isTable(table) ? table : {})) {
      if (value == null) note(name, 'the variable had no value when the file was read');
      else variables.set(name, typeof value === 'object' ? JSON.stringify(value) : String(value));
    }
  }
  return variables;
}

function faultOf(name: string, value: Options[string]): string | undefined {
  const key = optionKeys.find((each) => optionName(each) === name);
  try {
    if (name === 'schedule') schedule.parse(String(value), '/');
    if (key) declarations[key].parse([String(value)], '/');
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

function applyRules(context: Context, note: AddNote): Options {
  const options: Options = {};
  for (const [key, rule] of RULES) {
    if (!context.app.has(key)) continue;
    const outcome = rule(context.app.get(key), context);
    const [carried, remark] =
      typeof outcome === 'string' ? [{}, outcome] : Array.isArray(outcome) ? outcome : [outcome];
    const fault = Object.entries(carried)
      .map((pair) => faultOf(...pair))
      .find(Boolean);
    if (!fault) Object.assign(options, carried);
    const text = fault ?? remark;
    if (text) note(key, text);
  }
  return options;
}

/** In fork mode a program is no cluster worker, and PM2 ends it before it starts the next. */
function modeOptions({ app, role }: Context, isNode: boolean, note: AddNote): Options {
  if (role === 'job') return {};
  const mode = app.get('execute_command') ? 'fork' : app.get('exec_mode');
  const isCluster = mode ? String(mode).startsWith('cluster') : isNode && app.has('instances');
  if (role === 'process') return isCluster ? { cluster: true } : { overlap: false };
  if (isCluster) return { workers: 1 };
  note(
    'exec_mode',
    'as in fork mode, two releases never run at once, so requests wait during a reload; if they may, remove overlap = false',
  );
  return { workers: 1, cluster: false, overlap: false };
}

class Ecosystem {
  readonly notes: Note[] = [];
  readonly #ports = new Set<string>();

  constructor(
    private readonly deploy: unknown,
    private readonly envName: string | undefined,
    private readonly host: Host,
  ) {}

  entryOf(app: App, keys: string[]): Entry[] {
    const { host } = this;
    const name = String(app.get('name'));
    const spelled = (key: string): string => keys.findLast((each) => mainName(each) === key) ?? key;
    const note: AddNote = (key, text) =>
      void this.notes.push({ owner: name, key: spelled(key), text });
    for (const key of keys) {
      const used = spelled(mainName(key));
      if (used === key) continue;
      this.notes.push({ owner: name, key, text: `${used} is the same key, and is used instead` });
    }
    if (app.get('script') === 'serve') {
      note(
        'script',
        "the app is left out, as this is PM2's own file server; have the web server send the files",
      );
      return [];
    }

    const cwd = normalize(portable(String(app.get('cwd') || '.'), host.directory)).replace(
      /(?<=.)\/$/,
      '',
    );
    const variables = variablesOf(this.#layers(app), note);
    const line = pm2Command(app, { cwd, port: variables.get('PORT') }, host, note);
    for (const [variable, value] of line.variables) variables.set(variable, value);
    const { command, nodeFlags } = line;

    const cron = String(app.get('cron_restart') ?? '');
    const isJob = runsOnce(app) && !isOff(cron);
    const fault = isJob && faultOf('schedule', cron);
    if (fault) throw new UsageError(`${name}: ${spelled('cron_restart')}: ${fault}`);
    const mayServe = !isJob && !isOff(app.get('autostart'));
    const serving =
      mayServe && servingOptions({ command, cwd, variables }, this.#ports, host, note);
    const role = isJob ? 'job' : serving ? 'app' : 'process';

    const context = { app, role, cwd, host } as const;
    const options: Options = {
      command,
      ...(cwd !== '.' && { cwd }),
      ...(nodeFlags.length > 0 && { 'node-arg': nodeFlags }),
      ...serving,
      'stop-signal': 'SIGINT',
      ...modeOptions(context, line.isNode, note),
      ...applyRules(context, note),
    };
    this.#noteUnread(app, note);
    return [{ name, role, options, variables }];
  }

  #layers(app: App): [string, unknown][] {
    const layers: [string, unknown][] = [['env', app.get('env')]];
    if (app.get('port')) layers.push(['port', { PORT: app.get('port') }]);
    if (this.envName === undefined) return layers;
    const key = `env_${this.envName}`;
    const deployed = field(field(this.deploy, this.envName), 'env');
    return [...layers, ['deploy', deployed], [key, app.get(key)]];
  }

  #noteUnread(app: App, note: AddNote): void {
    for (const key of app.keys()) {
      if (RULES.has(key) || OWN_KEYS.includes(key) || key === `env_${this.envName}`) continue;
      if (key === 'env_file')
        note(key, 'PM2 reads no such file; to have it read, add it to env-file');
      else if (key.startsWith('env_')) note(key, 'only the one that --env names is imported');
      else note(key, 'there is no such option');
    }
  }
}

function checkEnvName(envName: string, keys: string[], deploy: unknown): void {
  const own = keys.filter((key) => key.startsWith('env_')).map((key) => key.slice('env_'.length));
  const names = [...own, ...Object.keys(Object(deploy))];
  if (names.includes(envName)) return;
  throw new UsageError(
    `no app has env_${envName}${suggest(envName, names) || '; leave --env out'}`,
  );
}

/** Maps what an ecosystem file holds: `{ apps }`, a list of apps, or one app. */
export function fromEcosystem(config: unknown, envName: string | undefined, host: Host): Imported {
  const listKey = ['apps', 'pm2'].find((key) => field(config, key));
  const apps = [listKey ? field(config, listKey) : (config ?? [])].flat().map(appOf);
  const deploy = field(config, 'deploy');
  const allKeys = apps.flatMap(({ keys }) => keys);
  if (envName !== undefined) checkEnvName(envName, allKeys, deploy);

  const ecosystem = new Ecosystem(deploy, envName, host);
  const entries = apps.flatMap(({ app, keys }) => ecosystem.entryOf(app, keys));
  const others = listKey ? Object.keys(Object(config)).filter((key) => key !== listKey) : [];
  const notes = others.map((key) => ({
    owner: 'the file',
    key,
    text:
      key === 'deploy'
        ? 'copy each release to the host yourself, and run "bladefcgi reload"'
        : 'it is outside any app',
  }));
  return { entries, common: {}, notes: [...ecosystem.notes, ...notes] };
}
