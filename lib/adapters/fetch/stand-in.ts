import { fetchFieldsOf } from '../../common/node-internals';

/** Finds Node's own class, even if a library has replaced the global with a subclass. */
function baseOf<Class extends { prototype: object }>(Global: Class): Class {
  let { prototype } = Global;
  while (Object.getPrototypeOf(prototype) !== Object.prototype) {
    prototype = Object.getPrototypeOf(prototype);
  }
  return prototype.constructor as unknown as Class;
}

export const NativeRequest = baseOf(Request);
export const NativeResponse = baseOf(Response);
export const NativeHeaders = baseOf(Headers);

/**
 * Makes instances of `Lazy` pass for instances of `Native`. Each member that `Lazy` does not define
 * goes to the real object, which `toNative` makes on first use.
 */
export function standInFor<Lazy extends object>(
  Native: { prototype: object },
  Lazy: { prototype: Lazy },
  toNative: (lazy: Lazy) => object,
): void {
  for (const key of Reflect.ownKeys(Native.prototype)) {
    const { get, value, enumerable } = Object.getOwnPropertyDescriptor(Native.prototype, key) ?? {};
    if (Object.hasOwn(Lazy.prototype, key)) {
      Object.defineProperty(Lazy.prototype, key, { enumerable });
      continue;
    }
    if (!get && typeof value !== 'function') continue;
    const member: PropertyDescriptor & ThisType<Lazy> = get
      ? {
          get() {
            return get.call(toNative(this));
          },
        }
      : {
          writable: true,
          value(...args: unknown[]) {
            return value.apply(toNative(this), args);
          },
        };
    Object.defineProperty(Lazy.prototype, key, { ...member, enumerable, configurable: true });
  }
  Object.setPrototypeOf(Lazy.prototype, Native.prototype);
}

/** Before Node 24, the real classes read each other's state from symbol-keyed fields. */
export function forwardFields<Lazy extends object>(
  sample: object,
  Lazy: { prototype: Lazy },
  toNative: (lazy: Lazy) => object,
): void {
  for (const key of fetchFieldsOf(sample)) {
    Object.defineProperty(Lazy.prototype, key, {
      get(this: Lazy) {
        return Reflect.get(toNative(this), key);
      },
    });
  }
}
