import type { Chunk } from '../../request/exchange';
import { type FileBody, isFileBody } from '../../request/reply/file';
import { forwardFields, NativeHeaders, NativeResponse, standInFor } from './stand-in';

type BodyInit = ConstructorParameters<typeof Response>[0];
type PlainBody = Chunk | FileBody | null;
type HeaderList = [name: string, value: string][];

/** Describes a response whose body nothing has asked for as a stream. */
export interface PlainResponse {
  status: number;
  headers: Iterable<[string, string]>;
  body: PlainBody;
}

const TEXT = 'text/plain;charset=UTF-8';
const NULL_BODY_STATUSES = new Set([204, 205, 304]);

/**
 * This maps streams back to their files, since middleware rewraps a body with `new
 * Response(old.body, old)`.
 */
const fileStreams = new WeakMap<object, { file: FileBody; owner: Response }>();

function unreadFile(stream: unknown): FileBody | undefined {
  const found = fileStreams.get(stream as object);
  return found && !found.owner.bodyUsed && !(stream as ReadableStream).locked
    ? found.file
    : undefined;
}

/** Given the file itself, some versions of Response start to read it, and so keep it open. */
function streamOf(file: FileBody): ReadableStream<Uint8Array> {
  const chunks = file[Symbol.asyncIterator]();
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await chunks.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: async () => void (await chunks.return?.()),
    },
    { highWaterMark: 0 },
  );
}

/** Returns undefined for a body that only a real Response can take. Copies bytes, as that would. */
function plainBody(body: unknown): PlainBody | undefined {
  if (typeof body === 'string') return body;
  if (body === null || body === undefined) return null;
  if (body instanceof Uint8Array) return Buffer.from(body);
  if (body instanceof ArrayBuffer) return Buffer.from(new Uint8Array(body));
  return isFileBody(body) ? body : unreadFile(body);
}

/** Lists the headers, or returns undefined for a form that real Headers had better check. */
function headerList(init: ResponseInit['headers']): HeaderList | undefined {
  if (init === undefined) return [];
  if (init instanceof NativeHeaders) return [...init];
  if (typeof init !== 'object' || init === null || Symbol.iterator in init) return undefined;
  const list: HeaderList = [];
  for (const name of Object.keys(init)) list.push([name, `${init[name]}`]);
  return list;
}

function isPlainStatus(status: number, body: PlainBody): boolean {
  if (status === 200) return true;
  const inRange = Number.isInteger(status) && status > 200 && status < 600;
  return inRange && (body === null || !NULL_BODY_STATUSES.has(status));
}

function addType(list: HeaderList, type: string): void {
  if (!list.some(([name]) => name.length === 12 && name.toLowerCase() === 'content-type')) {
    list.push(['content-type', type]);
  }
}

/**
 * Takes the place of the global Response. A real one turns every body into a stream, at several
 * times the cost of the rest of a request; this one does so only when the body is read.
 */
export class LazyResponse {
  #status = 200;
  #body: PlainBody = null;
  #headerList: HeaderList = [];
  #headers: Headers | undefined;
  #native: Response | undefined;
  #statusText = '';

  constructor(body?: BodyInit | FileBody, init?: ResponseInit) {
    const plain = plainBody(body);
    const status = init?.status === undefined ? 200 : init.status;
    const simple = plain !== undefined && !init?.statusText && isPlainStatus(status, plain);
    const list = simple ? headerList(init?.headers) : undefined;
    if (plain === undefined || !list) {
      // A file body is kept as a file, and the real Response only checks `init`.
      const isFile = isFileBody(plain);
      const native = new NativeResponse(isFile ? new Uint8Array() : body, init);
      if (isFile) this.#body = plain;
      else this.#native = native;
      this.#status = native.status;
      this.#statusText = native.statusText;
      this.#headers = native.headers;
      return;
    }
    if (typeof plain === 'string') addType(list, TEXT);
    this.#status = status;
    this.#body = plain;
    this.#headerList = list;
  }

  static json(data: unknown, init?: ResponseInit): LazyResponse | Response {
    const text = JSON.stringify(data);
    const list = headerList(init?.headers);
    if (text === undefined || !list) return NativeResponse.json(data, init);
    const response = new LazyResponse(text, { status: init?.status, statusText: init?.statusText });
    if (response.#native) return NativeResponse.json(data, init);
    addType(list, 'application/json');
    response.#headerList = list;
    return response;
  }

  static redirect(...args: Parameters<typeof Response.redirect>): Response {
    return NativeResponse.redirect(...args);
  }

  static error(): Response {
    return NativeResponse.error();
  }

  /** What `fetch()` returns must be a `Response` too. */
  static [Symbol.hasInstance](value: unknown): boolean {
    const Class = this === LazyResponse ? NativeResponse : this;
    return Function.prototype[Symbol.hasInstance].call(Class, value);
  }

  static plain(response: unknown): PlainResponse | undefined {
    const isLazy = typeof response === 'object' && response !== null && #native in response;
    if (!isLazy) return undefined;
    if (response.#native && !(isFileBody(response.#body) && unreadFile(response.#native.body))) {
      return undefined;
    }
    const headers = response.#headers ?? response.#headerList;
    return { status: response.#status, headers, body: response.#body };
  }

  get status(): number {
    return this.#status;
  }
  get ok(): boolean {
    return this.#status >= 200 && this.#status < 300;
  }
  get statusText(): string {
    return this.#statusText;
  }
  get headers(): Headers {
    return (this.#headers ??= new NativeHeaders(this.#headerList));
  }
  get bodyUsed(): boolean {
    return this.#native?.bodyUsed ?? false;
  }

  clone(): LazyResponse {
    const { status, statusText, headers } = this;
    const body = this.#native ? this.#native.clone().body : this.#body;
    return new LazyResponse(body, { status, statusText, headers });
  }

  static {
    const toNative = (lazy: LazyResponse): Response => {
      if (lazy.#native) return lazy.#native;
      const body = lazy.#body;
      const owner = new NativeResponse(isFileBody(body) ? streamOf(body) : body, {
        status: lazy.#status,
        statusText: lazy.#statusText,
        headers: lazy.headers,
      });
      if (isFileBody(body) && owner.body) fileStreams.set(owner.body, { file: body, owner });
      return (lazy.#native = owner);
    };
    standInFor(NativeResponse, LazyResponse, toNative);
    forwardFields(new NativeResponse(), LazyResponse, toNative);
    Object.defineProperty(LazyResponse, 'name', { value: 'Response' });
  }
}
