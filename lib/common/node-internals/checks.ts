// These find a part of Node, and say so if it is missing.
import { PlainError } from '../errors';
import { log } from '../log';

/** `name` may be the description of a symbol. */
const keyOf = (holder: object, name: string): string | symbol | undefined =>
  Object.getOwnPropertySymbols(holder).find(({ description }) => description === name) ??
  (name in holder ? name : undefined);

export const read = (holder: object, name: string): unknown =>
  Reflect.get(holder, keyOf(holder, name) ?? name);

const lackOf = (feature: string, owner: string, name: string): string =>
  `Node ${process.version} lacks ${name} in ${owner}, which bladefcgi needs for ${feature}`;

/** Logs once that a part is missing, unless it `isThere`. Returns `isThere`. */
export function check(feature: string, owner: string, name: string, isThere: boolean): boolean {
  if (!isThere) log.difference(lackOf(feature, owner, name));
  return isThere;
}

/** Checks for each of `names`, and says whether `sample` has them all. */
export const expect = (
  feature: string,
  owner: string,
  sample: object,
  ...names: string[]
): boolean =>
  names.map((name) => check(feature, owner, name, !!keyOf(sample, name))).every(Boolean);

/** Returns the key of a member without which the feature cannot start at all, or throws. */
export function need(feature: string, owner: string, sample: object, name: string): symbol {
  const key = keyOf(sample, name);
  if (key) return key as symbol;
  throw new PlainError(lackOf(feature, owner, name));
}

export const optional = (sample: object, name: string) => keyOf(sample, name) as symbol | undefined;

/** Says whether the app may have loaded one of Node's modules, without loading it. */
export function mayBeLoaded(builtin: string): boolean {
  if (!expect('seeing what the app has loaded', 'process', process, 'moduleLoadList')) return true;
  return (read(process, 'moduleLoadList') as string[]).includes(`NativeModule ${builtin}`);
}
