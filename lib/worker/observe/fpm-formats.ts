// These layouts copy php-fpm's status page, which exporters parse by exact name and position.
import { commonLogTime } from './clf-time';

/** A time is a number in JSON and XML, and a date elsewhere. A percentage has two decimals. */
type FpmValue = string | number | Date | { percent: number };
export type FpmFields = Record<string, FpmValue>;

interface FpmFormat {
  type: string;
  /** `processes` is given for `?full`. */
  render(pool: FpmFields, processes: FpmFields[] | undefined): string;
}

export const PLAIN_TEXT = 'text/plain;charset=UTF-8';

function forPrograms(value: FpmValue): string {
  if (value instanceof Date) return String(Math.floor(value.getTime() / 1000));
  return typeof value === 'object' ? value.percent.toFixed(2) : String(value);
}

const forPeople = (value: FpmValue): string =>
  value instanceof Date ? commonLogTime(value.getTime()) : forPrograms(value);

const escapeMarkup = (text: string): string =>
  text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

const each = (fields: FpmFields, show: (name: string, value: FpmValue) => string, between = '') =>
  Object.entries(fields)
    .map(([name, value]) => show(name, value))
    .join(between);

const textLine = (name: string, value: FpmValue): string =>
  `${`${name.replace(/uri$/, 'URI')}:`.padEnd(22)}${forPeople(value)}\n`;

const plain: FpmFormat = {
  type: PLAIN_TEXT,
  render: (pool, processes = []) =>
    [pool, ...processes].map((fields) => each(fields, textLine)).join(`\n${'*'.repeat(24)}\n`),
};

function jsonMember(name: string, value: FpmValue): string {
  if (typeof value !== 'string') return `"${name}":${forPrograms(value)}`;
  return `"${name}":${JSON.stringify(value).replaceAll('/', '\\/')}`;
}

const json: FpmFormat = {
  type: 'application/json',
  render(pool, processes) {
    const list = processes?.map((fields) => `{${each(fields, jsonMember, ',')}}`).join(',');
    return `{${each(pool, jsonMember, ',')}${processes ? `, "processes":[${list}]` : ''}}`;
  },
};

function xmlElement(name: string, value: FpmValue): string {
  const tag = name.replaceAll(' ', '-');
  return `<${tag}>${escapeMarkup(forPrograms(value))}</${tag}>`;
}

const xml: FpmFormat = {
  type: 'text/xml;charset=UTF-8',
  render(pool, processes) {
    const list = processes?.map((fields) => `<process>${each(fields, xmlElement)}</process>\n`);
    const details = list ? `<processes>\n${list.join('')}</processes>\n` : '';
    return `<?xml version="1.0" ?>\n<status>\n${each(pool, xmlElement, '\n')}\n${details}</status>`;
  },
};

const htmlHeading = (name: string): string => `<th>${name}</th>`;
const htmlCell = (_name: string, value: FpmValue): string =>
  `<td>${escapeMarkup(forPeople(value))}</td>`;

function htmlProcesses(processes: FpmFields[]): string {
  const headings = each(processes[0] ?? {}, htmlHeading);
  const rows = [headings, ...processes.map((fields) => each(fields, htmlCell))];
  return `<table border="1">\n${rows.map((row) => `<tr>${row}</tr>\n`).join('')}</table>`;
}

const html: FpmFormat = {
  type: 'text/html;charset=UTF-8',
  render: (pool, processes) =>
    '<!DOCTYPE html>\n<html lang="en">\n<head><title>bladefcgi status</title></head>\n' +
    '<body>\n<table>\n' +
    each(pool, (name, value) => `<tr>${htmlHeading(name)}${htmlCell(name, value)}</tr>\n`) +
    `</table>\n${processes ? htmlProcesses(processes) : ''}</body></html>`,
};

const METRICS = [
  ['up', 'gauge', 'up', 'Always 1, since the pool has answered.'],
  ['start_since', 'counter', 'start since', 'Seconds since the pool started.'],
  ['accepted_connections', 'counter', 'accepted conn', 'Requests served.'],
  ['listen_queue', 'gauge', 'listen queue', 'Connections waiting to be accepted.'],
  ['max_listen_queue', 'counter', 'max listen queue', 'Peak of the listen queue.'],
  ['listen_queue_length', 'gauge', 'listen queue len', 'Room in the listen queue.'],
  ['idle_processes', 'gauge', 'idle processes', 'Workers with no request in flight.'],
  ['active_processes', 'gauge', 'active processes', 'Workers with a request in flight.'],
  ['total_processes', 'gauge', 'total processes', 'Workers, idle or active.'],
  ['max_active_processes', 'counter', 'max active processes', 'Peak of active workers.'],
  ['max_children_reached', 'counter', 'max children reached', 'Wishes to grow past --workers.'],
  ['slow_requests', 'counter', 'slow requests', 'Requests that outlasted --slow-after.'],
] as const;

const openmetrics: FpmFormat = {
  type: 'application/openmetrics-text; version=1.0.0; charset=utf-8',
  render(pool) {
    const values: FpmFields = { up: 1, ...pool };
    const families = METRICS.map(([suffix, type, field, help]) => {
      const name = `phpfpm_${suffix}`;
      return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${name} ${values[field]}\n`;
    });
    return `${families.join('')}# EOF\n`;
  },
};

/** Of several formats named in one query, php-fpm takes the first in this order. */
export function chooseFormat(query: URLSearchParams): FpmFormat {
  const named = Object.entries({ html, xml, json, openmetrics }).find(([name]) => query.has(name));
  return named?.[1] ?? plain;
}
