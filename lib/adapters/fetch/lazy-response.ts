import { inspect } from 'node:util';
import type { Chunk } from '../../request/exchange';
import { type FileBody, isFileBody } from '../../request/reply/file';
import { type HeaderList, headersOf, plainHeaders } from './plain-headers';
import { forwardFields, NativeResponse, standInFor } from './stand-in';

type BodyInit = ConstructorParameters<typeof Response>[0];
type PlainBody = Chunk | FileBody | null;

/** Describes a response whose body nothing has asked for as a stream. */
export interface PlainResponse {
  status: number;
  statusText: string;
  headers: Iterable<[string, string]>;
  body: PlainBody;
}

const TEXT = 'text/plain;charset=UTF-8';
const NO_HEADERS: HeaderList = [];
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

/** Shared, resizable and detached memory are refused by some versions. The last has no length. */
const isPlainMemory = (memory: unknown): memory is ArrayBuffer =>
  memory instanceof ArrayBuffer && memory.byteLength > 0 && !Reflect.get(memory, 'resizable');

/** Returns undefined for a body that only a real Response can take. Copies bytes, as that would. */
function plainBody(body: unknown): PlainBody | undefined {
  if (typeof body === 'string') return body;
  if (body === null || body === undefined) return null;
  if (body instanceof Uint8Array) return isPlainMemory(body.buffer) ? Buffer.from(body) : undefined;
  if (isPlainMemory(body)) return Buffer.from(new Uint8Array(body));
  return isFileBody(body) ? body : unreadFile(body);
}

/** Returns the status of an `init` that needs no conversion and has no status text, or else 0. */
function plainStatus(init: ResponseInit | undefined, hasBody: boolean): number {
  if (init === undefined) return 200;
  if (typeof init !== 'object' || init === null) return 0;
  const { status = 200, statusText = '' } = init;
  if (statusText !== '') return 0;
  if (status === 200) return status;
  const inRange = Number.isInteger(status) && status > 200 && status < 600;
  return inRange && !(hasBody && NULL_BODY_STATUSES.has(status)) ? status : 0;
}

/** Says whether a stand-in or its subclass has its own `key`, without the cost of reading it. */
function overrides(holder: object | null, key: 'headers' | 'body', isSubclass: boolean): boolean {
  if (holder === null || Object.prototype.hasOwnProperty.call(holder, key)) return true;
  if (!isSubclass) return false;
  const parent = Object.getPrototypeOf(holder);
  return parent !== LazyResponse.prototype && overrides(parent, key, true);
}

/**
 * Takes the place of the global Response. A real one turns every body into a stream, at several
 * times the cost of the rest of a request; this one does so only when the body is read.
 */
export class LazyResponse {
  #status = 200;
  #body: PlainBody = null;
  #headerList = NO_HEADERS;
  /** These are the headers that count. `#native` may hold a copy that is out of date. */
  #headers: Headers | undefined;
  #native: Response | undefined;
  #statusText = '';

  // The defaults give the constructor and `json` the lengths of the real ones.
  constructor(body: BodyInit | FileBody = null, init: ResponseInit | undefined = undefined) {
    const plain = plainBody(body);
    const status = plain === undefined ? 0 : plainStatus(init, plain !== null);
    const list =
      status && plainHeaders(init?.headers, typeof plain === 'string' ? TEXT : undefined);
    if (list && plain !== undefined) {
      this.#status = status;
      this.#body = plain;
      this.#headerList = list;
    } else if (isFileBody(plain)) {
      // A file body is kept as a file, and the real Response only checks `init`.
      this.#takeHead(new NativeResponse(new Uint8Array(), init));
      this.#body = plain;
    } else {
      this.#takeHead((this.#native = new NativeResponse(body as BodyInit, init)));
    }
  }

  static json(data: unknown, init: ResponseInit | undefined = undefined): LazyResponse {
    const response = new LazyResponse();
    const status = plainStatus(init, true);
    const list = status && plainHeaders(init?.headers, 'application/json');
    const text = list ? JSON.stringify(data) : undefined;
    if (list && text !== undefined) {
      response.#status = status;
      response.#body = text;
      response.#headerList = list;
    } else {
      response.#takeHead((response.#native = NativeResponse.json(data, init)));
    }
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
    const { status, statusText } = response;
    // Looking a prototype up is slow, so the usual response has that done only once.
    const isSubclass = Object.getPrototypeOf(response) !== LazyResponse.prototype;
    if (overrides(response, 'body', isSubclass)) return undefined;
    if (response.#native && !(isFileBody(response.#body) && unreadFile(response.#native.body))) {
      return undefined;
    }
    const headers = overrides(response, 'headers', isSubclass)
      ? response.headers
      : (response.#headers ?? response.#headerList);
    return { status, statusText, headers, body: response.#body };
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
    return (this.#headers ??= headersOf(this.#headerList));
  }
  get bodyUsed(): boolean {
    return this.#native?.bodyUsed ?? false;
  }

  clone(): LazyResponse {
    const copy = new LazyResponse();
    copy.#native = this.#native?.clone();
    copy.#body = this.#native ? null : this.#body;
    copy.#status = this.#status;
    copy.#statusText = this.#statusText;
    copy.#headerList = this.#headers ? [...this.#headers] : this.#headerList;
    return copy;
  }

  async blob(): Promise<Blob> {
    return (await this.#withCurrentType()).blob();
  }

  async formData(): Promise<FormData> {
    return (await this.#withCurrentType()).formData();
  }

  /** Gives the body to a real Response that has the Content-Type as the app has left it. */
  async #withCurrentType(): Promise<Response> {
    const native = this.#toNative();
    const bytes = await native.arrayBuffer();
    return new NativeResponse(native.body && bytes, { headers: this.#headers ?? this.#headerList });
  }

  #takeHead({ status, statusText, headers }: Response): void {
    this.#status = status;
    this.#statusText = statusText;
    this.#headers = headers;
  }

  #toNative(): Response {
    if (this.#native) return this.#native;
    const body = this.#body;
    const owner = new NativeResponse(isFileBody(body) ? streamOf(body) : body, {
      status: this.#status,
      statusText: this.#statusText,
      headers: this.#headers ?? this.#headerList,
    });
    if (isFileBody(body) && owner.body) fileStreams.set(owner.body, { file: body, owner });
    return (this.#native = owner);
  }

  static {
    const toNative = (lazy: LazyResponse): Response => lazy.#toNative();
    // Node's own method reads the stand-in, whose headers are the current ones.
    Object.assign(LazyResponse.prototype, {
      [inspect.custom]: Reflect.get(NativeResponse.prototype, inspect.custom),
    });
    standInFor(NativeResponse, LazyResponse, {
      isLazy: (value) => #native in value,
      toNative,
      isGlobal: true,
    });
    forwardFields(new NativeResponse(), LazyResponse, toNative);
    Object.defineProperty(LazyResponse, 'name', { value: 'Response' });
  }
}
