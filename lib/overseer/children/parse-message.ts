import type { ChildMessage } from '../../common/messages';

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

/** Returns undefined for anything but a message, since the app can write to the channel too. */
export function parseMessage(line: string): ChildMessage | undefined {
  try {
    const value: unknown = JSON.parse(line);
    return isMessage(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
