import { UsageError } from '../common/errors';
import { loadLate } from '../common/load-late';
import { suggest } from './suggest';
import { type Kind, text } from './values';

// A pool with no job does not load this.
const loadCroner = loadLate<typeof import('croner')>('jobs', () => require('croner'));

/** Gives the first time after `after` at which a job is due, in milliseconds since the epoch. */
export function nextRun(
  { schedule, timezone }: { schedule: string; timezone: string },
  after: number,
): number | undefined {
  const cron = new (loadCroner().Cron)(schedule, { timezone, mode: '5-or-6-parts' });
  return cron.nextRun(new Date(after))?.getTime();
}

const NICKNAMES = ['@hourly', '@daily', '@midnight', '@weekly', '@monthly', '@yearly', '@annually'];

export const schedule: Kind<string> = {
  placeholder: 'CRON',
  parse(given) {
    const pattern = text('').parse(given.trim().replaceAll('\t', ' '), '');
    const refuse = (cause: string): never => {
      throw new UsageError(`${JSON.stringify(given)} ${cause}`);
    };
    // croner would take a date as one run at that time.
    const isFields = /^[^\s:]+(?: +[^\s:]+){4,5}$/.test(pattern);
    if (!isFields && !NICKNAMES.includes(pattern.toLowerCase())) {
      const hint = suggest(pattern, NICKNAMES, () => 2);
      refuse(`is not cron's five fields, as in "30 2 * * *", or six with seconds first${hint}`);
    }
    loadCroner();
    let first;
    try {
      first = nextRun({ schedule: pattern, timezone: 'UTC' }, Date.now());
    } catch (error) {
      refuse(`is not a schedule: ${(error as Error).message.replace(/^CronPattern: /, '')}`);
    }
    return first === undefined ? refuse('names a day that never comes') : pattern;
  },
};

function knownZone(timeZone: string | undefined): string | undefined {
  try {
    const zone = Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone;
    return timeZone === undefined && zone ? knownZone(zone) : zone;
  } catch {
    return undefined;
  }
}

/** Node runs in UTC where it cannot name the host's zone. */
export const hostZone = (): string => knownZone(undefined) ?? 'UTC';

export const timezone: Kind<string> = {
  placeholder: 'ZONE',
  parse(given) {
    if (knownZone(given.trim())) return given.trim();
    const hint = suggest(given, Intl.supportedValuesOf('timeZone'));
    throw new UsageError(
      `${JSON.stringify(given)} is not a time zone such as Europe/Helsinki${hint}`,
    );
  },
};
