// For a list of names that keeps coming, a literal is compiled. That is five times as fast as
// setting keys or pushing items.
import { native } from '../../addon';
import { buildList, buildParams, isDropped, type Params, parsePairs, separatorOf } from './params';

const DETAIL = native.serverConstants.details;

/** Compiling costs as much as a few hundred requests, so only a frequent list is compiled. */
const USES_BEFORE_COMPILING = 100;
/** Names that match this are the only text from a client that reaches the compiler. */
const PLAIN_NAME = /^[\w.-]+$/;

type Build<T> = (text: string, details: Int32Array) => T;

/** Writes the source of a literal, given each name with the source of its value. */
type Spell = (pairs: [name: string, value: string][]) => string;

/** Makes a value of a list of pairs. It remembers as many lists of names as the addon does. */
export class Builder<T> {
  readonly #shapes: { uses: number; build: Build<T> }[] = [];

  constructor(
    private readonly shapeAt: number,
    private readonly buildSlowly: Build<T>,
    private readonly spell: Spell,
  ) {}

  build(text: string, details: Int32Array): T {
    const slot = details[this.shapeAt] ?? -1;
    if (slot < 0) return this.buildSlowly(text, details);
    let shape = this.#shapes[slot];
    if (shape === undefined || details[this.shapeAt + 1]) {
      shape = this.#shapes[slot] = { uses: 0, build: this.buildSlowly };
    }
    if (shape.uses < USES_BEFORE_COMPILING && ++shape.uses === USES_BEFORE_COMPILING) {
      shape.build = this.#compile(parsePairs(text).map(([name]) => name));
    }
    return shape.build(text, details);
  }

  #compile(names: string[]): Build<T> {
    if (!names.every((name) => PLAIN_NAME.test(name))) return this.buildSlowly;
    const pairs = names.map((name, index): [string, string] => {
      const at = this.shapeAt + 2 + 2 * index;
      return [name, `t.substring(d[${at}], d[${at + 1}])`];
    });
    try {
      return new Function('t', 'd', `return ${this.spell(pairs)};`) as Build<T>;
    } catch {
      // Node was run with --disallow-code-generation-from-strings.
      return this.buildSlowly;
    }
  }
}

/** The caller always sets `laterKeys` next, so the object reserves room for them. */
export function paramsBuilder(laterKeys: string[]): Builder<Params> {
  return new Builder(DETAIL.params, buildParams, (pairs) => {
    const values = new Map<string, string>();
    for (const [name, value] of pairs) {
      const separator = values.has(name) ? separatorOf(name) : undefined;
      values.set(name, separator ? `${values.get(name)} + '${separator}' + ${value}` : value);
    }
    for (const key of laterKeys) if (!values.has(key)) values.set(key, 'undefined');
    const fields = [...values]
      .filter(([name]) => !isDropped(name))
      .map(([name, value]) => `${JSON.stringify(name)}: ${value}`);
    return `{ ${fields.join(', ')} }`;
  });
}

export function rawHeadersBuilder(): Builder<string[]> {
  return new Builder(DETAIL.rawHeaders, buildList, (pairs) => {
    return `[${pairs.map(([name, value]) => `"${name}", ${value}`).join(', ')}]`;
  });
}
