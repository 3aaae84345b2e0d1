// A shape is a list of names. For one that keeps coming, literals are compiled, which are five times
// as fast as setting keys or pushing items.
import { native } from '../../addon';
import { RESTATED, WITHDRAWN } from './forwarded';
import { FRAMING_NAMES, type HeaderShape, headerName } from './headers';
import { isDropped, type Params, parsePairs, separatorOf } from './params';

const DETAIL = native.serverConstants.details;

/** Compiling costs as much as a few hundred requests, so only a frequent list is compiled. */
const USES_BEFORE_COMPILING = 100;
/** Names that match this are the only text from a client that reaches the compiler. */
const PLAIN_NAME = /^[\w.-]+$/;

/** Holds what has been compiled for one shape. */
interface Compiled<T> {
  build(text: string, details: Int32Array): T;
  headers: HeaderShape | undefined;
}

/** This is a name, with the source of its value. */
type Field = [name: string, value: string];

/** Writes the source of `build`'s result, and of `headers`. */
type Spell = (fields: Field[]) => [value: string, headers: string];

/** Remembers as many shapes as the addon does. */
export class Shapes<T> {
  readonly #slots: { uses: number; compiled: Compiled<T> | undefined }[] = [];

  constructor(
    private readonly shapeAt: number,
    private readonly spell: Spell,
  ) {}

  /** Call this for each list that the addon describes, since it says only once that a slot is new. */
  find(text: string, details: Int32Array): Compiled<T> | undefined {
    const at = details[this.shapeAt] ?? -1;
    if (at < 0) return undefined;
    let slot = this.#slots[at];
    if (slot === undefined || details[this.shapeAt + 1]) {
      slot = this.#slots[at] = { uses: 0, compiled: undefined };
    }
    if (slot.uses < USES_BEFORE_COMPILING && ++slot.uses === USES_BEFORE_COMPILING) {
      slot.compiled = this.#compile(parsePairs(text).map(([name]) => name));
    }
    return slot.compiled;
  }

  #compile(names: string[]): Compiled<T> | undefined {
    if (!names.every((name) => PLAIN_NAME.test(name))) return undefined;
    const [value, headers] = this.spell(
      names.map((name, index) => {
        const at = this.shapeAt + 2 + 2 * index;
        return [name, `t.substring(d[${at}], d[${at + 1}])`];
      }),
    );
    try {
      return new Function(`return { build: (t, d) => (${value}), headers: ${headers} };`)();
    } catch {
      // Node was run with --disallow-code-generation-from-strings.
      return undefined;
    }
  }
}

const spellObject = (fields: Field[]): string =>
  `{ ${fields.map(([name, value]) => `${JSON.stringify(name)}: ${value}`).join(', ')} }`;

const spellList = (fields: Field[]): string =>
  `[${fields.map(([name, value]) => `"${name}", ${value}`).join(', ')}]`;

/** Leaves to Node the lists in which it would join, drop or wrap a value. */
function spellHeaderShape(names: string[], laterNames: string[], list: string): string {
  const all = [...names, ...laterNames, 'set-cookie', '__proto__'];
  if (new Set(all).size < all.length) return 'undefined';
  const object = spellObject(names.map((name, index) => [name, `l[${2 * index + 1}]`]));
  return `{ length: ${2 * names.length}, list: ${list}, object: (l) => (${object}) }`;
}

function spellHeadersOfParams(params: string[], laterKeys: string[]): string {
  // In either case a header may be added or replaced after the params have been built.
  if (!params.includes('HTTP_HOST') || laterKeys.some(headerName)) return 'undefined';
  const fields = params.filter(headerName).map((name): Field => [headerName(name), `e["${name}"]`]);
  const names = fields.map(([name]) => name);
  return spellHeaderShape(names, FRAMING_NAMES, `(e) => ${spellList(fields)}`);
}

/** The caller always sets `laterKeys` next, so the object reserves room for them. */
export function paramShapes(laterKeys: string[]): Shapes<Params> {
  return new Shapes(DETAIL.params, (fields) => {
    const values = new Map<string, string>();
    for (const [name, value] of fields) {
      const separator = values.has(name) ? separatorOf(name) : undefined;
      values.set(name, separator ? `${values.get(name)} + '${separator}' + ${value}` : value);
    }
    const isRestated = values.has('BLADEFCGI_FORWARDED');
    // The order is that in which the keys would be added to params that have no shape.
    for (const key of isRestated ? [...RESTATED, ...laterKeys] : laterKeys) {
      if (!values.has(key)) values.set(key, 'undefined');
    }
    const kept = [...values].filter(([name]) => !isDropped(name));
    const names = kept.map(([name]) => name);
    const losesHeader = isRestated && WITHDRAWN.some((name) => values.has(name));
    return [spellObject(kept), losesHeader ? 'undefined' : spellHeadersOfParams(names, laterKeys)];
  });
}

export function rawHeaderShapes(): Shapes<string[]> {
  return new Shapes(DETAIL.rawHeaders, (fields) => {
    const names = fields.map(([name]) => name.toLowerCase());
    return [spellList(fields), spellHeaderShape(names, [], 'undefined')];
  });
}
