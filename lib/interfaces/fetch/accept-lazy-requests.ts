// Touching `Request` loads Node's whole fetch implementation, so nothing here does until asked.

/** The method by which a lazy request gives the real Request that it stands for. */
export const TO_NATIVE = Symbol('toNative');

type Lazy = { [TO_NATIVE]?(): Request } | null | undefined;

const unwrap = (args: unknown[]): unknown[] => args.map((arg) => (arg as Lazy)?.[TO_NATIVE]?.() ?? arg);

let installed = false;

/**
 * Makes the global `fetch` and `Request` take lazy requests, which lack the private fields that the
 * real ones look for. The result undoes it.
 */
export function acceptLazyRequests(): () => void {
  const requestProperty = Object.getOwnPropertyDescriptor(globalThis, 'Request');
  if (installed || !requestProperty) return () => {};
  installed = true;

  const nativeFetch = globalThis.fetch;
  const fetchProxy = new Proxy(nativeFetch, {
    apply: (target, self, args) => Reflect.apply(target, self, unwrap(args)),
  });
  globalThis.fetch = fetchProxy;

  let requestProxy: typeof Request | undefined;
  const restoreRequest = (): unknown => Object.defineProperty(globalThis, 'Request', requestProperty);
  const set = (value: unknown): void => {
    Object.defineProperty(globalThis, 'Request', { value, writable: true, configurable: true });
  };
  const get = (): typeof Request => {
    restoreRequest();
    requestProxy = new Proxy(Request, {
      construct: (target, args, newTarget) =>
        Reflect.construct(target, unwrap(args), newTarget === requestProxy ? target : newTarget),
    });
    set(requestProxy);
    return requestProxy;
  };
  Object.defineProperty(globalThis, 'Request', { get, set, configurable: true });

  return () => {
    installed = false;
    // What the app has replaced in the meantime stays.
    if (globalThis.fetch === fetchProxy) globalThis.fetch = nativeFetch;
    const now = Object.getOwnPropertyDescriptor(globalThis, 'Request');
    if (now?.get === get || (requestProxy && now?.value === requestProxy)) restoreRequest();
  };
}
