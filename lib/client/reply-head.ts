import { splitCgiHead } from '../common/http-text';

export interface ReplyHead {
  status: number;
  statusText: string;
  /** Names are in lower case. Repeats are joined by `, `, but `set-cookie` is a list. */
  headers: Record<string, string | string[] | undefined>;
  /** This lists `[name, value, ...]` as sent, without `Status`. */
  rawHeaders: string[];
}

const MAX_HEAD = 1024 * 1024;
const HEADER_LINE = /^([!#$%&'*+.^`|~\w-]+):(.*)$/s;

/** Collects the CGI head (RFC 3875, section 6) from the start of a reply. */
export class HeadReader {
  #text = '';

  /** Once the head is whole, returns it and the bytes of the body that came with it. */
  read(chunk: Buffer): { head: ReplyHead; rest: Buffer } | undefined {
    const before = this.#text.length;
    this.#text += chunk.toString('latin1');
    const whole = splitCgiHead(this.#text);
    if (!whole) {
      if (this.#text.length > MAX_HEAD) throw new Error("the reply's head is over 1 MiB");
      return undefined;
    }
    return { head: parseHead(whole.lines), rest: chunk.subarray(whole.bodyAt - before) };
  }
}

function parseHead(lines: string[]): ReplyHead {
  const headers: ReplyHead['headers'] = Object.create(null);
  const rawHeaders: string[] = [];
  let statusLine: string | undefined;

  for (const line of lines) {
    const [, name, padded = ''] = HEADER_LINE.exec(line) ?? [];
    if (name === undefined) throw new Error(`the reply has a bad header line: ${excerpt(line)}`);
    // trim() will not do, since it would also take 0xA0 off the end of a UTF-8 value.
    const value = /[^ \t\r](?:.*[^ \t\r])?/s.exec(padded)?.[0] ?? '';
    const key = name.toLowerCase();
    if (key === 'status') {
      statusLine = value;
      continue;
    }
    rawHeaders.push(name, value);
    const earlier = headers[key];
    if (key === 'set-cookie') headers[key] = [...(earlier ?? []), value];
    else headers[key] = earlier === undefined ? value : `${earlier}, ${value}`;
  }

  statusLine ??= headers.location === undefined ? '200 OK' : '302 Found';
  const [, code, statusText = ''] = /^([1-9]\d\d)(?: +(.*))?$/.exec(statusLine) ?? [];
  if (code === undefined) throw new Error(`the reply has a bad status: ${excerpt(statusLine)}`);
  return { status: Number(code), statusText, headers, rawHeaders };
}

function excerpt(text: string): string {
  return JSON.stringify(text.slice(0, 80));
}
