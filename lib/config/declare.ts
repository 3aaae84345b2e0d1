import type { Kind } from './values';

interface Traits {
  short?: string;
  /** If this is true, changing the option takes a restart, and a reload ignores the change. */
  restart?: boolean;
  /** This conventional variable is read when the BLADEFCGI_ one is not set. */
  alias?: string;
  /** The help shows these words as the default, where the value itself would not be clear. */
  shown?: string;
  /** Splits the variable of a repeatable option. */
  separator?: RegExp;
}

export interface Declaration<T> extends Traits {
  placeholder: string;
  help: string;
  repeatable: boolean;
  fallback: T;
  /** Parses the option's value. `texts` has one item, unless the option is repeatable. */
  parse(texts: string[], base: string): T;
}

export function one<T, Fallback extends T | undefined>(
  kind: Kind<T>,
  fallback: Fallback,
  help: string,
  traits: Traits = {},
): Declaration<T | Fallback> {
  const { placeholder } = kind;
  const shown = fallback ? (kind.format ?? String)(fallback) : 'off';
  const parse = ([text = '']: string[], base: string): T => kind.parse(text, base);
  return { placeholder, help, repeatable: false, fallback, parse, shown, ...traits };
}

export function optional<T>(
  kind: Kind<T>,
  help: string,
  traits?: Traits,
): Declaration<T | undefined> {
  return one(kind, undefined, help, traits);
}

export function list<T>(kind: Kind<T>, help: string, traits?: Traits): Declaration<T[]> {
  return {
    placeholder: kind.placeholder,
    help,
    repeatable: true,
    fallback: [],
    parse: (texts, base) => texts.map((text) => kind.parse(text, base)),
    shown: 'none',
    separator: /\s*,\s*/,
    ...traits,
  };
}

/** `maxBody` is `max-body` as a flag and in a file. */
export function optionName(key: string): string {
  return key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
}

/** A switch that is on by default is shown by the flag that turns it off. */
export const shownFlag = (key: string, { fallback }: Declaration<unknown>): string =>
  `--${fallback === true ? 'no-' : ''}${optionName(key)}`;

export function variableName(key: string): string {
  return `BLADEFCGI_${optionName(key).replaceAll('-', '_').toUpperCase()}`;
}
