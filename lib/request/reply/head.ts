export type HeaderValue = string | number | readonly (string | number)[];

const [HTTP_FORM, UTF8_HTTP_FORM, REASON_FORM] = [-1, -2, -3];

/** Holds a response's status and headers, as the text that the addon checks and frames. */
export class Head {
  /** Each header adds `name\nvalue\n`, and the addon checks their number against `count`. */
  fields = '';
  count = 0;

  constructor(public status: number) {}

  /** Wraps the `HTTP/1.1 200 OK\r\n...` text of a ServerResponse, reason phrase and all. */
  static fromHttp(status: number, text: string, isUtf8 = false): Head {
    const head = new Head(status);
    head.fields = text;
    head.count = isUtf8 ? UTF8_HTTP_FORM : HTTP_FORM;
    return head;
  }

  /** Starts a head that has a reason phrase of its own, and is otherwise framed like any other. */
  static withReason(status: number, reason: string): Head {
    const head = Head.fromHttp(status, `HTTP/1.1 ${status} ${reason}\r\n\r\n`);
    head.count = REASON_FORM;
    return head;
  }

  /** An array repeats the header. */
  add(name: string, value: HeaderValue): void {
    if (typeof value === 'string' || typeof value === 'number') {
      if (this.count < 0) return this.#addToHttp(`${name}: ${value}`);
      this.fields += `${name}\n${value}\n`;
      this.count++;
    } else if (Array.isArray(value)) {
      for (const each of value as HeaderValue[]) this.add(name, each);
    } else {
      // A boolean, a bigint or a URL becomes a string, as it does in node:http.
      this.add(name, String(value));
    }
  }

  has(lowerCaseName: string): boolean {
    return this.get(lowerCaseName) !== undefined;
  }

  /** Returns the value of the last header of that name. */
  get(lowerCaseName: string): string | undefined {
    let found: string | undefined;
    this.change(lowerCaseName, (value) => (found = value));
    return found;
  }

  /** Replaces the value of each header of that name, or removes the header for undefined. */
  change(lowerCaseName: string, replace: (value: string) => string | undefined): void {
    const isHttp = this.count < 0;
    this.fields = this.fields.replace(
      isHttp ? /(\r\n([^:\r]*): )([^\r]*)/g : /(([^\n]*)\n)([^\n]*)\n/g,
      (field, start: string, name: string, value: string) => {
        if (name.toLowerCase() !== lowerCaseName) return field;
        const next = replace(value);
        if (next === undefined && !isHttp) this.count--;
        return next === undefined ? '' : start + next + (isHttp ? '' : '\n');
      },
    );
  }

  remove(...lowerCaseNames: string[]): void {
    for (const name of lowerCaseNames) this.change(name, () => undefined);
  }

  /** Drops the app's reason phrase too, which was for the old status. */
  setStatus(status: number): void {
    this.status = status;
    if (this.count < 0) this.fields = this.fields.replace(/^[^\r]*/, '');
  }

  #addToHttp(line: string): void {
    if (/[\r\n]/.test(line)) throw new TypeError('a response header holds a line break');
    this.fields = `${this.fields.slice(0, -2)}${line}\r\n\r\n`;
  }
}
