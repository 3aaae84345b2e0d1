import type { LogRecord } from '../../common/log';
import type { ChildMessage } from '../../common/messages';

/** A metrics source may give 4 MB of text, and JSON spells a character in up to six bytes. */
const LONGEST_LINE = 32 * 1024 * 1024;
/** The longest list is that of the auxiliary processes. */
const MOST_VALUES = 2048;
const LONGEST_NAME = 200;
const LONGEST_TEXT = 128 * 1024;
const MOST_FIELDS = 16;
/** The text format prints a field's name as it is. */
const FIELD_NAME = /^\w{1,64}$/;

type Unchecked = Record<string, unknown>;

const isObject = (value: unknown): value is Unchecked =>
  typeof value === 'object' && value !== null;
const isText = (value: unknown): boolean => typeof value === 'string';
const isOneOf = (value: unknown, ...allowed: unknown[]): boolean => allowed.includes(value);

function isLogRecord({ time, level, message, fields = {} }: Unchecked): boolean {
  return (
    typeof time === 'number' &&
    !Number.isNaN(new Date(time).getTime()) &&
    isOneOf(level, 'debug', 'info', 'warn', 'error') &&
    isText(message) &&
    isObject(fields) &&
    !Object.values(fields).some(isObject)
  );
}

const SHAPES: Record<ChildMessage['type'], (message: Unchecked) => boolean> = {
  loaded: ({ auxiliaries }) => Array.isArray(auxiliaries) && auxiliaries.every(isText),
  prepared: () => true,
  freezing: () => true,
  diagnosis: ({ error = '' }) => isText(error),
  pong: () => true,
  checked: ({ problem = '' }) => isText(problem),
  leaving: () => true,
  signalled: () => true,
  waiting: ({ reason, level }) => isText(reason) && isOneOf(level, undefined, 'info', 'warn'),
  port: ({ act, key }) => isOneOf(act, 'ask', 'ask-anew', 'give', 'drop') && isText(key),
  collect: () => true,
  metrics: ({ source, answer }) =>
    Number.isInteger(source) && isObject(answer) && isText(answer.error ?? answer.text),
  failed: ({ error }) => isText(error),
  recycle: ({ cause }) => isOneOf(cause, 'max-requests', 'retire'),
  log: ({ record }) => isObject(record) && isLogRecord(record),
  access: ({ lines }) => isText(lines),
};

function isMessage(value: unknown): value is ChildMessage {
  if (!isObject(value) || typeof value.type !== 'string') return false;
  return Object.hasOwn(SHAPES, value.type) && SHAPES[value.type as ChildMessage['type']](value);
}

/** A child that sends what this error's message names is killed. */
export class OverLimit extends Error {}

export function checkLength(bytes: number): void {
  if (bytes > LONGEST_LINE) throw new OverLimit('a message of over 32 MB');
}

/** A value takes many times its text's memory once it is parsed, so they are counted first. */
function checkValueCount(line: string): void {
  let values = 0;
  for (let at = 0, isInText = false; line.length > MOST_VALUES && at < line.length; at++) {
    const character = line[at];
    if (character === '"') isInText = !isInText;
    else if (isInText) at += character === '\\' ? 1 : 0;
    else if (character === ',' || character === '[' || character === '{') values++;
  }
  if (values > MOST_VALUES) throw new OverLimit(`a message of over ${MOST_VALUES} values`);
}

const cut = (text: string): string =>
  text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}...` : text;

function boundRecord({ time, level, message, fields = {}, isOnce }: LogRecord): LogRecord {
  const entries = Object.entries(fields)
    .filter(([name]) => FIELD_NAME.test(name))
    .slice(0, MOST_FIELDS)
    .map(([name, value]) => [name, typeof value === 'string' ? cut(value) : value]);
  const record = { time, level, message: cut(message), fields: Object.fromEntries(entries) };
  return isOnce === true ? { ...record, isOnce } : record;
}

/** Cuts what is logged, and leaves out of what is passed on whatever has not been checked. */
function bound(message: ChildMessage): ChildMessage {
  switch (message.type) {
    case 'loaded':
      if (message.auxiliaries.some(({ length }) => length > LONGEST_NAME)) {
        throw new OverLimit(`a name of over ${LONGEST_NAME} characters`);
      }
      return message;
    case 'log':
      return { type: 'log', record: boundRecord(message.record) };
    case 'failed':
    case 'diagnosis':
      return message.error ? { ...message, error: cut(message.error) } : message;
    case 'checked':
      return message.problem ? { ...message, problem: cut(message.problem) } : message;
    case 'waiting':
      return { ...message, reason: cut(message.reason) };
    case 'metrics': {
      const { error, text = '' } = message.answer as { error?: string; text?: string };
      const answer = typeof error === 'string' ? { error: cut(error) } : { text };
      return { type: 'metrics', source: message.source, answer };
    }
    default:
      return message;
  }
}

function parseJson(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

/**
 * Returns undefined for anything but a message, since the app can write to the channel too. Throws
 * an OverLimit for a line that no child of ours would send.
 */
export function parseMessage(line: string): ChildMessage | undefined {
  checkValueCount(line);
  const value = parseJson(line);
  return isMessage(value) ? bound(value) : undefined;
}
