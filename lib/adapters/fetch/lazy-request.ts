import type { Exchange } from '../../request/exchange';
import { requestHeaders, textParam } from '../../request/params/headers';
import { TO_NATIVE } from './accept-lazy-requests';
import { requestUrl } from './request-url';
import { forwardFields, NativeHeaders, NativeRequest, standInFor } from './stand-in';

/** A real Request refuses these. */
const FORBIDDEN_METHODS = /^(?:CONNECT|TRACE|TRACK)$/i;
const BODYLESS_METHODS = /^(?:GET|HEAD|CONNECT|TRACE|TRACK)$/i;
const COMMON_NAME = /^[a-z\d-]+$/;
const decoder = new TextDecoder();

/** Answers `get` and `has` from the params, until anything else needs real Headers. */
class LazyHeaders {
  readonly #request: LazyRequest;
  #list: string[] | undefined;

  constructor(request: LazyRequest) {
    this.#request = request;
  }

  get(name: string): string | null {
    const exchange = LazyRequest.exchangeWhileLazy(this.#request);
    if (exchange && typeof name === 'string') {
      const list = (this.#list ??= requestHeaders(exchange));
      const wanted = name.toLowerCase();
      for (let i = 0; i < list.length; i += 2) if (list[i] === wanted) return list[i + 1] as string;
      if (COMMON_NAME.test(wanted)) return null;
    }
    return this.#request[TO_NATIVE]().headers.get(name);
  }

  has(name: string): boolean {
    return this.get(name) !== null;
  }

  static {
    const toNative = (lazy: LazyHeaders): Headers => lazy.#request[TO_NATIVE]().headers;
    standInFor(NativeHeaders, LazyHeaders, toNative);
    forwardFields(new NativeHeaders(), LazyHeaders, toNative);
  }
}

/** Builds a real Request only on demand, since that costs more than sending a small reply. */
export class LazyRequest {
  readonly #exchange: Exchange;
  readonly #url: string;
  readonly #method: string;
  #headers: LazyHeaders | undefined;
  #native: Request | undefined;
  #readDirectly = false;

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
    this.#url = requestUrl(exchange);
    this.#method = textParam(exchange.env, 'REQUEST_METHOD') || 'GET';
  }

  static exchangeWhileLazy(request: LazyRequest): Exchange | undefined {
    return request.#native ? undefined : request.#exchange;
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

  async text(): Promise<string> {
    return this.#canReadDirectly ? decoder.decode(await this.#read()) : this[TO_NATIVE]().text();
  }

  async json(): Promise<unknown> {
    return JSON.parse(await this.text());
  }

  async arrayBuffer(): Promise<ArrayBufferLike> {
    if (!this.#canReadDirectly) return this[TO_NATIVE]().arrayBuffer();
    const { buffer, byteOffset, byteLength } = await this.#read();
    return buffer.slice(byteOffset, byteOffset + byteLength);
  }

  [TO_NATIVE](): Request {
    if (this.#native) return this.#native;
    const list = requestHeaders(this.#exchange);
    const forbidden = FORBIDDEN_METHODS.test(this.#method);
    const native = new NativeRequest(this.#url, {
      method: forbidden ? 'GET' : this.#method,
      signal: this.signal,
      body: this.#hasBody ? (this.#readDirectly ? '' : bodyStream(this.#exchange)) : null,
      duplex: 'half',
    });
    if (forbidden) Object.defineProperty(native, 'method', { value: this.#method });
    if (this.#readDirectly) {
      native.headers.delete('content-type');
      void native.arrayBuffer();
    }
    for (let i = 0; i < list.length; i += 2) {
      native.headers.append(list[i] as string, list[i + 1] as string);
    }
    return (this.#native = native);
  }

  get #hasBody(): boolean {
    return !BODYLESS_METHODS.test(this.#method);
  }

  get #canReadDirectly(): boolean {
    return !this.#native && !this.#readDirectly && this.#hasBody;
  }

  #read(): Promise<Buffer> {
    this.#readDirectly = true;
    return this.#exchange.env.blade.body();
  }
}

standInFor(NativeRequest, LazyRequest, (lazy) => lazy[TO_NATIVE]());
const sample = new NativeRequest('http://localhost/');
forwardFields(sample, LazyRequest, (lazy) => lazy[TO_NATIVE]());

/** This is true if Node's own constructor takes a lazy request, as it does before Node 24. */
export const FOOLS_NATIVE_REQUEST = Object.getOwnPropertySymbols(sample).some(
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
