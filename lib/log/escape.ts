// This matches controls other than tab, line separators, and the marks that reorder text.
const UNPRINTABLE = /(?!\t)[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r' };

function spell(character: string): string {
  return NAMED[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** Escapes text as JSON does, so that it can neither start a new line nor command a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, spell);
}

/** Returns one printable line. `JSON.stringify` alone lets DEL, C1 and the bidi marks through. */
export function printableJson(value: object | string): string {
  return printable(JSON.stringify(value));
}

/** Encodes a request's bytes, given as Latin-1. By default it leaves only visible ASCII alone. */
export function percentEncode(bytes: string, unsafe = /[^!-~]/g): string {
  return bytes.replace(
    unsafe,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );
}
