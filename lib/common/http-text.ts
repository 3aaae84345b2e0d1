// Rules of HTTP and CGI text that both ends of a connection need. Each character is one byte.

const END_OF_HEAD = /(?:^|\r?\n)\r?\n/;

/** A stray percent sign stays. */
export const percentDecode = (text: string): string =>
  text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));

/** The header lines of a CGI response (RFC 3875, section 6), once the empty line has come. */
export function splitCgiHead(text: string): { lines: string[]; bodyAt: number } | undefined {
  const end = END_OF_HEAD.exec(text);
  if (!end) return undefined;
  const lines = end.index === 0 ? [] : text.slice(0, end.index).split(/\r?\n/);
  return { lines, bodyAt: end.index + end[0].length };
}

/** Given the value of a request's Upgrade header. */
export const asksForWebSocket = (upgrade: unknown): boolean =>
  typeof upgrade === 'string' && /\bwebsocket\b/i.test(upgrade);
