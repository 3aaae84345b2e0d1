import type { LogLevel } from './settings';

export type LogFields = Record<string, string | number | boolean | undefined>;

export interface LogRecord {
  /** The time is in milliseconds since the epoch. */
  time: number;
  level: LogLevel;
  /** This is one line. Any text from users in it is escaped when the record is formatted. */
  message: string;
  /** `stack` is the one field that may span lines. */
  fields?: LogFields | undefined;
  /** The overseer logs this message once for each generation, however many children send it. */
  isOnce?: boolean | undefined;
}

// A process outside a pool, such as a script's accept loop, has only its standard error.
let destination = (record: LogRecord): void => {
  const { stack, ...fields } = record.fields ?? {};
  const details = Object.keys(fields).length > 0 ? ` ${JSON.stringify(fields)}` : '';
  console.error('bladefcgi: %s%s%s', record.message, details, stack ? `\n${stack}` : '');
};

export function setLogDestination(next: (record: LogRecord) => void): void {
  destination = next;
}

const at =
  (level: LogLevel) =>
  (message: string, fields?: LogFields): void =>
    destination({ time: Date.now(), level, message, fields });

const differences = new Set<string>();

/**
 * Warns once that the program has asked for something that it would get under plain `node`, and
 * does not get here. `message` says what to do instead; whatever varies belongs in `fields`.
 */
function difference(message: string, fields?: LogFields): void {
  if (differences.has(message)) return;
  differences.add(message);
  destination({ time: Date.now(), level: 'warn', message, fields, isOnce: true });
}

export const log = {
  debug: at('debug'),
  info: at('info'),
  warn: at('warn'),
  error: at('error'),
  difference,
};
