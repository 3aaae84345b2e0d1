// Both ends of a connection need these rules of HTTP and CGI text. Each character is one byte.

const END_OF_HEAD = /(?:^|\r?\n)\r?\n/;

/** Decodes each %XX to one character, and leaves a stray percent sign as it is. */
export const percentDecode = (text: string): string =>
  text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));

/**
 * Returns the header lines of a CGI response (RFC 3875, section 6) and the offset of its body, or
 * undefined until the empty line has come.
 */
export function splitCgiHead(text: string): { lines: string[]; bodyAt: number } | undefined {
  const end = END_OF_HEAD.exec(text);
  if (!end) return undefined;
  const lines = end.index === 0 ? [] : text.slice(0, end.index).split(/\r?\n/);
  return { lines, bodyAt: end.index + end[0].length };
}

/** Says whether the value of a request's Upgrade header asks for a WebSocket. */
export const asksForWebSocket = (upgrade: unknown): boolean =>
  typeof upgrade === 'string' && /\bwebsocket\b/i.test(upgrade);

/** This finds the Content-Type of an event stream in a head, where `:` or a newline ends each name. */
export const EVENT_STREAM = /^content-type(?::|\n)\s*text\/event-stream/im;
