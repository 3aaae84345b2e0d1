import { UsageError } from '../../common/errors';

/** A falsy entry is left out, and a nested list is spliced in. */
export type Lines = readonly (string | false | undefined | Lines)[];

function flatten(lines: Lines): string[] {
  return lines.flatMap((line) => {
    if (line === false || line === undefined) return [];
    return typeof line === 'string' ? [line] : flatten(line);
  });
}

export function indent(lines: Lines): string[] {
  return flatten(lines).map((line) => (line === '' ? '' : `    ${line}`));
}

export function braces(opening: string, lines: Lines): Lines {
  return [`${opening} {`, indent(lines), '}'];
}

export function render(lines: Lines): string {
  return `${flatten(lines).join('\n')}\n`;
}

/** Refuses text that a server's syntax would read as something else, however it were quoted. */
export function writable(server: string, text: string, reserved?: RegExp): string {
  const [found] = /\p{Cc}/u.exec(text) ?? reserved?.exec(text) ?? [];
  if (found === undefined) return text;
  const [what, where] = [found, text].map((part) => JSON.stringify(part));
  throw new UsageError(`${server}'s configuration cannot hold the ${what} in ${where}`);
}

/** Returns a regular expression for exactly this text, with nothing that would need quoting. */
export function literalPattern(text: string): string {
  return text.replace(
    /[^\w/\u0080-\uffff-]/g,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

/** Escapes a value for a unit file, where systemd expands `%` nearly everywhere. */
export function unitValue(text: string): string {
  if (!/\p{Cc}|[\\ ]$/u.test(text)) return text.replaceAll('%', '%%');
  throw new UsageError(`a unit file cannot hold ${JSON.stringify(text)}`);
}

export function withSlash(path: string): string {
  return path.endsWith('/') ? path : `${path}/`;
}
