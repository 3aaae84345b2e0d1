// Reads the programs that belong to a release besides the app: processes, jobs and before-deploy.
import { UsageError } from '../common/errors';
import { APP_NAME, MAX_WORKERS, type Section, type SectionSettings } from '../common/settings';
import type { Settings } from '../common/settings';
import { optionName } from './declare';
import type { OptionKey } from './options';
import { hostZone, schedule, timezone } from './schedule';
import { shellLine } from './shell-words';
import { type Given, type GivenSection, parseGiven, readOption, type Source } from './sources';
import { defaultDrain } from './stop-times';
import { count, duration, type Kind, poolName } from './values';

/** These options mean something only to workers, and a program would miss them. */
const FOR_WORKERS = [
  ...(['loader', 'appPort', 'readyPath', 'pm', 'sticky', 'maxRequests'] as const),
  ...(['statusPath', 'pingPath', 'accessLog', 'healthPath', 'rollbackOnErrors'] as const),
];

const valueOf = <T>(given: Given | undefined, kind: Kind<T>): T | undefined =>
  given && parseGiven(given, ([text = ''], base) => kind.parse(text, base));

/** `own` has what the section sets. It inherits the rest from `pool`. */
function sectionSettings(own: Source, command: Given, pool: Settings): SectionSettings {
  const { texts, origin, base } = command;
  if (texts.some((word) => word.includes('\0'))) throw new UsageError(`${origin}: it holds a NUL`);
  // Pasted text may have this, which looks like a space but joins two words.
  if (texts.some((word) => word.includes('\u00a0')))
    throw new UsageError(`${origin}: it holds a non-breaking space`);
  const inherited = <Key extends OptionKey>(key: Key): Settings[Key] =>
    own[key] ? readOption(own, key) : pool[key];
  const [cwd, stopTimeout] = [inherited('cwd'), inherited('stopTimeout')];
  const cleanupTimeout = inherited('cleanupTimeout');
  if (stopTimeout > 0 && (cleanupTimeout ?? 0) >= stopTimeout) {
    throw new UsageError(
      `${(own.cleanupTimeout ?? own.stopTimeout)?.origin}: the clean-up's time must be shorter than the stop's (${stopTimeout / 1000}s)`,
    );
  }
  return {
    ...{ app: '', program: undefined, variables: {}, warnings: [] },
    ...{ appAsGiven: shellLine(texts) || 'npm start', command: texts, cwd, directory: cwd ?? base },
    ...{ stopTimeout, cleanupTimeout, drainTimeout: defaultDrain({ stopTimeout, cleanupTimeout }) },
    env: readOption(own, 'env'),
    envFile: readOption(own, 'envFile'),
    maxAge: readOption(own, 'maxAge'),
    cluster: own.cluster ? readOption(own, 'cluster') : false,
    nodeArg: inherited('nodeArg'),
    maxMemory: inherited('maxMemory'),
    stopSignal: inherited('stopSignal'),
    waitReady: inherited('waitReady'),
    overlap: inherited('overlap'),
  };
}

function readSection({ role, name, origin, given }: GivenSection, pool: Settings): Section {
  const missing = (key: string): never => {
    throw new UsageError(`${origin}: it has no ${key}`);
  };
  valueOf({ texts: [name], origin, base: '' }, poolName);
  const command = given.command?.texts[0] ? given.command : missing('command');
  const settings = sectionSettings(given, command, pool);
  if (role === 'process') {
    return { role, name, settings, count: valueOf(given.count, count(0, MAX_WORKERS)) ?? 1 };
  }
  return {
    role,
    name,
    settings: { ...settings, maxAge: valueOf(given.timeout, duration) ?? 0 },
    schedule: valueOf(given.schedule, schedule) ?? missing('schedule'),
    timezone: valueOf(given.timezone, timezone) ?? hostZone(),
  };
}

export function readSections(source: Source, pool: Settings): Section[] {
  const { sections: given = [], beforeDeploy, app, command } = source;
  const taken = new Set(['before-deploy', ...((app ?? command) ? [APP_NAME] : [])]);
  const sections = given.map((section) => {
    if (taken.has(section.name)) {
      throw new UsageError(`${section.origin}: that name is taken; choose another`);
    }
    taken.add(section.name);
    return readSection(section, pool);
  });
  if (!beforeDeploy || !pool.beforeDeploy) return sections;
  const settings = sectionSettings({}, { ...beforeDeploy, texts: pool.beforeDeploy }, pool);
  // A migration that was cut for its size would do more harm than its size does.
  const role = 'before-deploy';
  return [...sections, { role, name: role, settings: { ...settings, maxMemory: 0 } }];
}

/** With nothing to listen on there are no workers, and the program of `run` is a process. */
export function withoutWorkers(source: Source, pool: Settings): Settings {
  const { command, cluster, maxAge, workers } = source;
  const unusable = FOR_WORKERS.find((key) => source[key] && pool[key] && pool[key] !== 'static');
  if (unusable) {
    throw new UsageError(
      `--${optionName(unusable)} needs something to listen on: give --listen ADDR, or --http PORT`,
    );
  }
  const sections = [...pool.sections];
  if (command) {
    const own = { ...(cluster && { cluster }), ...(maxAge && { maxAge }) };
    const settings = { ...sectionSettings(own, command, pool), drainTimeout: pool.drainTimeout };
    sections.unshift({
      role: 'process',
      name: APP_NAME,
      count: workers ? pool.workers : 1,
      settings,
    });
  }
  return { ...pool, command: undefined, workers: 0, sections };
}
