import { native } from '../../addon';

const DETAIL = native.serverConstants.details;

export type Params = Record<string, string>;

/** Walks a PARAMS stream that the addon has checked, read as Latin-1. */
function walk(text: string, visit: (nameAt: number, valueAt: number, end: number) => void): void {
  let at = 0;
  const readLength = (): number => {
    let length = text.charCodeAt(at++);
    if (length < 0x80) return length;
    length &= 0x7f;
    for (const end = at + 3; at < end; at++) length = (length << 8) | text.charCodeAt(at);
    return length;
  };
  while (at < text.length) {
    const nameLength = readLength();
    const valueLength = readLength();
    visit(at, (at += nameLength), (at += valueLength));
  }
}

export function parsePairs(text: string): [string, string][] {
  const pairs: [string, string][] = [];
  walk(text, (nameAt, valueAt, end) => {
    pairs.push([text.slice(nameAt, valueAt), text.slice(valueAt, end)]);
  });
  return pairs;
}

/** Returns the last value of the param with that name. */
export function findParam(text: string, name: string): string | undefined {
  let value: string | undefined;
  walk(text, (nameAt, valueAt, end) => {
    if (valueAt - nameAt !== name.length || !text.startsWith(name, nameAt)) return;
    value = text.slice(valueAt, end);
  });
  return value;
}

/** Returns the text that joins a repeated param's values, or undefined if the last one wins. */
function separatorOf(name: string): string | undefined {
  // nginx repeats HTTP_HOST when its configuration sets it again.
  if (!name.startsWith('HTTP_') || name === 'HTTP_HOST') return undefined;
  return name === 'HTTP_COOKIE' ? '; ' : ', ';
}

/** Libraries take HTTP_PROXY for a setting, but here it would be the client's Proxy header. */
const isDropped = (name: string): boolean => name === 'HTTP_PROXY' || name === '__proto__';

function buildSlowly(text: string): Params {
  const params: Params = {};
  for (const [name, value] of parsePairs(text)) {
    if (isDropped(name)) continue;
    const separator = Object.hasOwn(params, name) ? separatorOf(name) : undefined;
    params[name] = separator === undefined ? value : `${params[name]}${separator}${value}`;
  }
  return params;
}

type Build = (text: string, details: Int32Array) => Params;

/** Compiling costs as much as a few hundred requests, so only a frequent list is compiled. */
const USES_BEFORE_COMPILING = 100;
/** Names that match this are the only text from a client that reaches the compiler. */
const PLAIN_NAME = /^[\w.-]+$/;

/** Compiles an object literal for a list of names. That is five times as fast as setting keys. */
function compile(names: string[], laterKeys: string[]): Build {
  if (!names.every((name) => PLAIN_NAME.test(name))) return buildSlowly;
  const values = new Map<string, string>();
  names.forEach((name, index) => {
    const at = DETAIL.offsets + 2 * index;
    const value = `t.substring(d[${at}], d[${at + 1}])`;
    const separator = values.has(name) ? separatorOf(name) : undefined;
    values.set(name, separator ? `${values.get(name)} + '${separator}' + ${value}` : value);
  });
  for (const key of laterKeys) if (!values.has(key)) values.set(key, 'undefined');
  const fields = [...values]
    .filter(([name]) => !isDropped(name))
    .map(([name, value]) => `${JSON.stringify(name)}: ${value}`);
  try {
    return new Function('t', 'd', `return { ${fields.join(', ')} };`) as Build;
  } catch {
    // Node was run with --disallow-code-generation-from-strings.
    return buildSlowly;
  }
}

/** Makes each request's object of params. It remembers as many lists of names as the addon does. */
export class ParamsBuilder {
  readonly #shapes: { uses: number; build: Build }[] = [];

  /** The caller always sets `laterKeys` next, so the object reserves room for them. */
  constructor(private readonly laterKeys: string[]) {}

  build(text: string, details: Int32Array): Params {
    const slot = details[DETAIL.shape] ?? -1;
    if (slot < 0) return buildSlowly(text);
    let shape = this.#shapes[slot];
    if (shape === undefined || details[DETAIL.shapeIsNew]) {
      shape = this.#shapes[slot] = { uses: 0, build: buildSlowly };
    }
    if (shape.uses < USES_BEFORE_COMPILING && ++shape.uses === USES_BEFORE_COMPILING) {
      const names = parsePairs(text).map(([name]) => name);
      shape.build = compile(names, this.laterKeys);
    }
    return shape.build(text, details);
  }
}
