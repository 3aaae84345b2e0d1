// From Node 24 on, fetch() and Request read a request's private fields, which a lazy one lacks.
import { patchFetch } from '../../common/node-internals';

/** A lazy request's method of this name returns the real Request that it stands for. */
export const TO_NATIVE = Symbol('toNative');

type Lazy = { [TO_NATIVE]?(): Request } | null | undefined;

const unwrap = (args: unknown[]): unknown[] =>
  args.map((arg) => (arg as Lazy)?.[TO_NATIVE]?.() ?? arg);

let fetchProxy: typeof fetch | undefined;

/** Makes the global `fetch` take lazy requests, without loading it. The result undoes that. */
export function wrapFetch(): () => void {
  const original = globalThis.fetch;
  if (!original || original === fetchProxy) return () => {};
  fetchProxy = new Proxy(original, {
    apply: (target, self, args) => Reflect.apply(target, self, unwrap(args)),
  });
  patchFetch(fetchProxy);
  return () => {
    // What the app has put there in the meantime stays.
    if (globalThis.fetch === fetchProxy) patchFetch(original);
  };
}

/** Returns a `Request` class that takes lazy requests. Reading that global loads Node's fetch. */
export function wrappedRequest(): typeof Request {
  const proxy: typeof Request = new Proxy(Request, {
    construct: (target, args, newTarget) =>
      Reflect.construct(target, unwrap(args), newTarget === proxy ? target : newTarget),
  });
  return proxy;
}
