import { createReadStream, statSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import type { RequestOptions } from '../client';
import { UsageError } from '../common/errors';

/** These flags of the `request` command make up the request. */
export interface RequestFlags {
  request?: string;
  head?: boolean;
  header?: string[];
  data?: string;
  json?: string;
  param?: string[];
  role?: RequestOptions['role'];
  filterData?: string;
}

interface Source {
  body: NonNullable<RequestOptions['body']>;
  length: number;
}

/** Opens text, `@FILE` or `@-`. A pipe is read whole, since many servers need the length first. */
async function openSource(argument: string): Promise<Source> {
  const whole = (body: Buffer): Source => ({ body, length: body.length });
  if (!argument.startsWith('@')) return whole(Buffer.from(argument));
  const path = argument.slice(1);
  if (path === '-') return whole(await buffer(process.stdin));
  try {
    const stats = statSync(path);
    const body = createReadStream(path);
    if (!stats.isFile() || stats.size === 0) return whole(await buffer(body));
    await new Promise((resolve, reject) => body.on('open', resolve).on('error', reject));
    return { body, length: stats.size };
  } catch (error) {
    throw new UsageError(`cannot read ${path}: ${(error as Error).message}`);
  }
}

function parseHeaders(lines: string[]): Record<string, string[]> {
  const headers: Record<string, string[]> = Object.create(null);
  for (const line of lines) {
    const [, name, value = ''] = /^([^\s:]+):[ \t]*(.*)$/.exec(line) ?? [];
    if (!name) throw new UsageError(`--header takes "Name: value", not ${JSON.stringify(line)}`);
    (headers[name.toLowerCase()] ??= []).push(Buffer.from(value).toString('latin1'));
  }
  return headers;
}

function parseParam(text: string): [string, string] {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!name) throw new UsageError(`--param takes NAME=VALUE, not ${JSON.stringify(text)}`);
  return [name, value];
}

export async function requestFromFlags(flags: RequestFlags): Promise<RequestOptions> {
  const headers = parseHeaders(flags.header ?? []);
  const params = Object.fromEntries((flags.param ?? []).map(parseParam));
  const [body, data] = await Promise.all(
    [flags.json ?? flags.data, flags.filterData].map((argument) =>
      argument === undefined ? undefined : openSource(argument),
    ),
  );
  if (body) {
    const type = flags.json === undefined ? 'x-www-form-urlencoded' : 'json';
    headers['content-type'] ??= [`application/${type}`];
    headers['content-length'] ??= [String(body.length)];
  }
  if (data) params.FCGI_DATA_LENGTH ??= String(data.length);
  return {
    method: flags.request ?? (flags.head ? 'HEAD' : undefined),
    headers,
    params,
    body: body?.body,
    role: data ? 'filter' : flags.role,
    data: data?.body,
  };
}
