// Node's own reader skips a line that it cannot read, and differs between versions. No error here
// quotes the file, since it holds secrets.
import { UsageError } from '../common/errors';
import { isGarbled, NOT_UTF8, readTextFile } from './text-file';

const BLANK = /(?:\s|#.*)*/y;
const NAME = /(?:export[^\S\n]+)?([A-Za-z_][\w.-]*)[^\S\n]*=/y;
/**
 * A quoted value is followed by nothing but a comment. One that spans lines ends at the first quote
 * of its kind, so that a quote that was never closed does not swallow the next variable.
 */
const QUOTED = [/(")((?:\\[^]|[^\\"])*)"/, /(['`])((?:(?!\1)[^])*)\1/, /(["'`])(.*?)\1/].map(
  ({ source }) => new RegExp(`[^\\S\\n]*${source}[^\\S\\n]*(?:#.*)?$`, 'my'),
);
const REST_OF_LINE = /[^\n]*/y;
const ESCAPED: Record<string, string> = { n: '\n', r: '\r', '"': '"' };
/** Each warning travels to every child, so one file may give only this many. */
const MOST_WARNINGS = 50;

type Warn = (message: string) => void;

class EnvFileReader {
  #at = 0;
  #warningsLeft = MOST_WARNINGS;

  constructor(
    private readonly path: string,
    private readonly text: string,
    private readonly warn: Warn,
  ) {}

  read(): [string, string][] {
    const entries: [string, string][] = [];
    for (this.#take(BLANK); this.#at < this.text.length; this.#take(BLANK)) {
      const start = this.#at;
      const name = this.#take(NAME)?.[1] ?? this.#refuse(start, 'expected NAME=VALUE');
      const value = this.#quoted(start, name) ?? this.#bare(start, name);
      if (isGarbled(value)) this.#refuse(start, `the value of ${name} is ${NOT_UTF8}`);
      entries.push([name, value]);
    }
    return entries;
  }

  #quoted(start: number, name: string): string | undefined {
    for (const pattern of QUOTED) {
      const [, quote, value = ''] = this.#take(pattern) ?? [];
      if (quote && value.includes(quote)) {
        const remedy = 'put it in quotes of another kind';
        this.#doubt(
          start,
          `the value of ${name} holds its own quote, where Node would end it`,
          remedy,
        );
      }
      if (quote === '"' && value.includes('\\r')) {
        const remedy = 'if the backslash is meant, use single quotes';
        this.#doubt(
          start,
          `\\r in ${name} is a carriage return, which Node would not make`,
          remedy,
        );
      }
      if (quote === '"') return value.replace(/\\([nr"])/g, (_, key: string) => ESCAPED[key] ?? '');
      if (quote) return value;
    }
    return undefined;
  }

  #bare(start: number, name: string): string {
    const value = (this.#take(REST_OF_LINE)?.[0] ?? '').replace(/\s#.*/s, '').trim();
    if (/^[“”‘’„]/.test(value)) this.#refuse(start, `the value of ${name} has curly quotes`);
    if (/^["'`]/.test(value)) this.#refuse(start, `the quote in ${name} does not end its value`);
    if (value.includes('#')) {
      const remedy = 'quote the value, or put a space before a comment';
      this.#doubt(
        start,
        `the value of ${name} keeps a #, where dotenv and Node would end it`,
        remedy,
      );
    }
    return value;
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.text);
    if (match) this.#at = pattern.lastIndex;
    return match;
  }

  #place(at: number): string {
    return `${this.path}:${this.text.slice(0, at).split('\n').length}`;
  }

  #doubt(at: number, cause: string, remedy: string): void {
    if (this.#warningsLeft-- > 0) this.warn(`${this.#place(at)}: ${cause}; ${remedy}`);
  }

  #refuse(at: number, cause: string): never {
    throw new UsageError(`${this.#place(at)}: ${cause}`);
  }
}

/**
 * Returns a file's variables, in order. Throws a UsageError that names the line. `warn` hears of each
 * line that dotenv or Node would read otherwise.
 */
export const readEnvFile = (path: string, warn: Warn): [string, string][] =>
  new EnvFileReader(path, readTextFile(path, 'env file'), warn).read();
