import type { LogFields, LogRecord } from '../common/log';
import type { Settings } from '../common/settings';
import { printable, printableJson } from './escape';

export interface LogSource {
  role: string;
  /** This tells apart the processes of one role, as in `worker 3`. */
  name?: string;
  pid: number;
  /** The line comes from this section, or is about it. */
  section?: string | undefined;
}

export type OutputName = 'stdout' | 'stderr';

/** Each method returns whole lines. */
export interface LogFormat {
  record(source: LogSource, record: LogRecord): string;
  /** Formats a line that a child printed for itself. Without this, the line stays as it is. */
  output?: (source: LogSource, time: number, stream: OutputName, line: string) => string;
  /** Takes the time off formatted lines, for a log that adds its own. */
  withoutTime?: (lines: string) => string;
}

const isoTime = (time: number): string => new Date(time).toISOString();

const withoutReturn = (line: string): string => line.replace(/\r$/, '');

function prefix(time: number, tag: string, { role, name = role, pid }: LogSource): string {
  return `${isoTime(time)} ${tag} ${printable(name)}[${pid}]:`;
}

function textFields(fields: LogFields): string {
  let text = '';
  for (const [name, value] of Object.entries(fields)) {
    if (value === undefined) continue;
    const needsQuotes = typeof value === 'string' && !/^[!#-[\]-~]+$/.test(value);
    text += ` ${name}=${needsQuotes ? printableJson(value) : value}`;
  }
  return text;
}

/** Indents the stack, so that no line of an error's text can pass for an entry. */
function textStack(stack: LogFields[string]): string {
  if (!stack) return '';
  const lines = String(stack).trimEnd().split('\n');
  return lines.map((line) => `  ${printable(line)}\n`).join('');
}

const text: LogFormat = {
  record(source, { time, level, message, fields: { stack, ...fields } = {} }) {
    const entry = `${prefix(time, level, source)} ${printable(message)}${textFields(fields)}`;
    return `${entry}\n${textStack(stack)}`;
  },
  output: (source, time, stream, line) =>
    `${prefix(time, stream, source)} ${printable(withoutReturn(line))}\n`,
  withoutTime: (lines) => lines.replace(/^\S+ /gm, ''),
};

const json: LogFormat = {
  record({ role, name: process = role, pid }, { time, level, message, fields }) {
    const entry: LogFields = { time: isoTime(time), level, role, process, pid, message };
    for (const [name, value] of Object.entries(fields ?? {})) {
      // A field about another process, such as its pid, must not hide who is speaking.
      entry[name in entry ? `subject_${name}` : name] = value;
    }
    return `${printableJson(entry)}\n`;
  },
  output: ({ role, name: process = role, pid }, time, stream, line) => {
    const message = withoutReturn(line);
    return `${printableJson({ time: isoTime(time), level: 'info', role, process, pid, stream, message })}\n`;
  },
};

export const logFormats: Record<Settings['logFormat'], LogFormat> = {
  text,
  json,
  raw: { record: json.record },
};
