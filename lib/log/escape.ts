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

/** Bytes from a request line, held as Latin-1, with all but visible ASCII percent-encoded. */
export function printableUri(bytes: string): string {
  return bytes.replace(
    /[^!-~]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  );
}
