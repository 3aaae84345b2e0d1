// Controls (but for tab), line separators and the marks that reorder text on a screen.
const UNPRINTABLE = /(?!\t)[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r' };

function spell(character: string): string {
  return NAMED[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** Text that can neither start a new line nor command a terminal. Its escapes are JSON's. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, spell);
}

/** JSON on one printable line: `JSON.stringify` alone lets DEL, C1 and the bidi marks through. */
export function printableJson(value: object | string): string {
  return printable(JSON.stringify(value));
}

/** Bytes of a request, held as Latin-1. By default all but visible ASCII is encoded. */
export function percentEncode(bytes: string, unsafe = /[^!-~]/g): string {
  return bytes.replace(
    unsafe,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );
}
