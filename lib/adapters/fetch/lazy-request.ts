import { fetchFieldsOf } from '../../common/node-internals';
import type { Exchange } from '../../request/exchange';
import { requestHeaders, textOf } from '../../request/params/headers';
import { TO_NATIVE } from './accept-lazy-requests';
import { isPlainValue, plainName } from './plain-headers';
import { requestUrl } from './request-url';
import {
  forwardFields,
  NativeHeaders,
  NativeRequest,
  NativeResponse,
  standInFor,
} from './stand-in';

/** A real Request refuses these. */
const FORBIDDEN_METHODS = /^(?:CONNECT|TRACE|TRACK)$/i;
const BODYLESS_METHODS = /^(?:GET|HEAD|CONNECT|TRACE|TRACK)$/i;
/** A real Request puts these in upper case. */
const STANDARD_METHODS = /^(?:DELETE|GET|HEAD|OPTIONS|POST|PUT)$/i;
const decoder = new TextDecoder();
const sample = new NativeRequest('http://localhost/');

function methodOf({ env }: Exchange): string {
  const method = textOf(env.REQUEST_METHOD) || 'GET';
  return method !== 'GET' && STANDARD_METHODS.test(method) ? method.toUpperCase() : method;
}

/** Returns a header's value or null, or undefined where real Headers would trim, join or throw. */
function lookUp(list: string[] | undefined, name: unknown): string | null | undefined {
  const wanted = list && plainName(name);
  if (!wanted) return undefined;
  let found: string | null = null;
  for (let i = 0; i < list.length; i += 2) {
    if (list[i] !== wanted) continue;
    const value = list[i + 1];
    if (found !== null || !isPlainValue(value)) return undefined;
    found = value;
  }
  return found;
}

/** Answers `get` and `has` from the params, until anything else needs real Headers. */
class LazyHeaders {
  readonly #request: LazyRequest;

  constructor(request: LazyRequest) {
    this.#request = request;
  }

  get(...args: [name: string]): string | null {
    const value = lookUp(LazyRequest.headersWhileLazy(this.#request), args[0]);
    return value === undefined ? this.#request[TO_NATIVE]().headers.get(...args) : value;
  }

  has(...args: [name: string]): boolean {
    const value = lookUp(LazyRequest.headersWhileLazy(this.#request), args[0]);
    return value === undefined ? this.#request[TO_NATIVE]().headers.has(...args) : value !== null;
  }

  forEach(visit: (value: string, name: string, owner: object) => void, self?: unknown): void {
    const { headers } = this.#request[TO_NATIVE]();
    if (typeof visit !== 'function') return headers.forEach(visit);
    headers.forEach((value, name) => visit.call(self, value, name, this));
  }

  static {
    const toNative = (lazy: LazyHeaders): Headers => lazy.#request[TO_NATIVE]().headers;
    standInFor(NativeHeaders, LazyHeaders, { isLazy: (value) => #request in value, toNative });
    forwardFields(new NativeHeaders(), LazyHeaders, toNative);
    LazyHeaders.prototype.constructor = NativeHeaders;
  }
}

/** Builds a real Request only on demand, since that costs more than sending a small reply. */
export class LazyRequest {
  readonly #exchange: Exchange;
  readonly #url: string;
  readonly #method: string;
  #headers: LazyHeaders | undefined;
  #headerList: string[] | undefined;
  #native: Request | undefined;
  #readDirectly = false;

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
    this.#url = requestUrl(exchange);
    this.#method = methodOf(exchange);
  }

  static headersWhileLazy(request: LazyRequest): string[] | undefined {
    if (request.#native) return undefined;
    return (request.#headerList ??= requestHeaders(request.#exchange));
  }

  get url(): string {
    return this.#url;
  }
  get method(): string {
    return this.#method;
  }
  get headers(): LazyHeaders {
    return (this.#headers ??= new LazyHeaders(this));
  }
  get signal(): AbortSignal {
    return this.#exchange.env.blade.signal;
  }
  get bodyUsed(): boolean {
    return this.#native?.bodyUsed ?? this.#readDirectly;
  }

  text(): Promise<string> {
    return this.#text();
  }

  async json(): Promise<unknown> {
    return JSON.parse(await this.#text());
  }

  async arrayBuffer(): Promise<ArrayBufferLike> {
    if (!this.#canReadDirectly) return this[TO_NATIVE]().arrayBuffer();
    const { buffer, byteOffset, byteLength } = await this.#read();
    return buffer.slice(byteOffset, byteOffset + byteLength);
  }

  [TO_NATIVE](): Request {
    if (this.#native) return this.#native;
    const list = this.#headerList ?? requestHeaders(this.#exchange);
    const forbidden = FORBIDDEN_METHODS.test(this.#method);
    const native = new NativeRequest(this.#url, {
      method: forbidden ? 'GET' : this.#method,
      signal: this.#exchange.env.blade.signal,
      body: this.#hasBody ? (this.#readDirectly ? '' : bodyStream(this.#exchange)) : null,
      duplex: 'half',
    });
    if (forbidden) Object.defineProperty(native, 'method', { value: this.#method });
    if (this.#readDirectly) {
      native.headers.delete('content-type');
      void native.arrayBuffer();
    }
    for (let i = 0; i < list.length; i += 2) {
      try {
        native.headers.append(list[i] as string, list[i + 1] as string);
      } catch {
        // A header that the real class cannot hold must not keep the app from the others.
      }
    }
    return (this.#native = native);
  }

  get #hasBody(): boolean {
    return !BODYLESS_METHODS.test(this.#method);
  }

  get #canReadDirectly(): boolean {
    return !this.#native && !this.#readDirectly && this.#hasBody;
  }

  async #text(): Promise<string> {
    if (!this.#canReadDirectly) return this[TO_NATIVE]().text();
    const bytes = await this.#read();
    const text = decoder.decode(bytes);
    // Node's fetch drops a second byte order mark too, though the standard does not.
    return text.startsWith('\ufeff') ? new NativeResponse(bytes).text() : text;
  }

  #read(): Promise<Buffer> {
    this.#readDirectly = true;
    return this.#exchange.env.blade.body();
  }

  static {
    const toNative = (lazy: LazyRequest): Request => lazy[TO_NATIVE]();
    standInFor(NativeRequest, LazyRequest, { isLazy: (value) => #exchange in value, toNative });
    forwardFields(sample, LazyRequest, toNative);
  }
}

/** This is true if Node's own constructor takes a lazy request, as it does before Node 24. */
export const FOOLS_NATIVE_REQUEST = fetchFieldsOf(sample).some(
  (key) => key.description === 'state',
);

/** Takes nothing from the exchange until it is read, and then one chunk for each read. */
function bodyStream(exchange: Exchange): ReadableStream<Uint8Array> {
  let reading = false;
  let cancelled = false;
  const pull = (controller: ReadableStreamDefaultController<Uint8Array>): void => {
    if (reading) return exchange.input.resumeBody();
    reading = true;
    exchange.input.readBody({
      data(chunk) {
        if (!cancelled) controller.enqueue(chunk);
        return cancelled;
      },
      end: () => void (cancelled || controller.close()),
      error: (error) => controller.error(error),
    });
  };
  const cancel = (): void => {
    cancelled = true;
    if (reading) exchange.input.resumeBody();
  };
  return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
}
