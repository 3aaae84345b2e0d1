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

type Member = (this: unknown, ...args: unknown[]) => unknown;

/** Returns the getter or the method that `holder` itself has under `key`. */
function memberOf(holder: object, key: PropertyKey): Member | undefined {
  const { get, value } = Object.getOwnPropertyDescriptor(holder, key) ?? {};
  return get ?? (typeof value === 'function' ? value : undefined);
}

/** Returns a member that looks like `real`, and leaves stand-ins to `lazy`. */
function eitherOf(real: Member, lazy: Member, isLazy: (value: object) => boolean): Member {
  function either(this: unknown, ...args: unknown[]): unknown {
    const takesLazy = typeof this === 'object' && this !== null && isLazy(this);
    return takesLazy ? lazy.apply(this, args) : real.apply(this, args);
  }
  const { name, length } = real;
  return Object.defineProperties(either, { name: { value: name }, length: { value: length } });
}

interface StandIn<Lazy> {
  isLazy(value: object): boolean;
  /** Makes the real object on first use. */
  toNative(lazy: Lazy): object;
  /** The class takes the global's place, so an app may call its members on real objects too. */
  isGlobal?: boolean;
}

/**
 * Makes instances of `Lazy` pass for instances of `Native`. Each member that `Lazy` does not define
 * goes to the real object. Node's members read private fields, and an app may call them on a
 * stand-in, so this replaces them with members that take both kinds of object.
 */
export function standInFor<Lazy extends object>(
  Native: { prototype: object },
  Lazy: { prototype: Lazy },
  { isLazy, toNative, isGlobal }: StandIn<Lazy>,
): void {
  // Node knows real Headers by their iterator being `entries`, so one function must stay one.
  const made = new Map<Member, Member>();
  for (const key of Reflect.ownKeys(Native.prototype)) {
    const real = memberOf(Native.prototype, key);
    if (!real || key === 'constructor') continue;
    const own = memberOf(Lazy.prototype, key);
    const forward: Member = function (...args) {
      return real.apply(toNative(this as Lazy), args);
    };
    const either = made.get(real) ?? eitherOf(real, own ?? forward, isLazy);
    made.set(real, either);
    const descriptor = Object.getOwnPropertyDescriptor(Native.prototype, key);
    const kind = descriptor?.get ? 'get' : 'value';
    // This fails quietly on a prototype that the app has frozen.
    Reflect.defineProperty(Native.prototype, key, { [kind]: either });
    const member = own && !isGlobal ? own : either;
    Object.defineProperty(Lazy.prototype, key, { ...descriptor, [kind]: member });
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
