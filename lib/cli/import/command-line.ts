import { UsageError } from '../../common/errors';
import { shellWords } from '../../config/shell-words';

const ASSIGNMENT = /^([A-Za-z_]\w*)=(.*)$/s;
/** A shell would expand these, and `shellWords` leaves them as they are. */
const HOME_OR_BRACES = /[\s=]~|^~|(?<!\$)\{\S*,\S*\}/;
const LAST_SEMICOLON = /(?<!\\);\s*$/;

export interface CommandLine {
  command: string[];
  /** The line began by setting these. */
  variables: [name: string, value: string][];
}

/** Returns undefined if the line needs a shell, as it does for any variable but a known PORT. */
function plainWords(line: string, port: string | undefined): string[] | undefined {
  let isPlain = !HOME_OR_BRACES.test(line);
  const get = (_: object, name: string | symbol): string | undefined => {
    isPlain &&= name === 'PORT' && port !== undefined;
    return port;
  };
  try {
    const words = shellWords(line, new Proxy({}, { get }));
    return isPlain ? words : undefined;
  } catch (error) {
    if (error instanceof UsageError) return undefined;
    throw error;
  }
}

/** Reads a line that was written for `shell`, and leaves the shell out where that changes nothing. */
export function commandLine(line: string, shell: string, port?: string): CommandLine {
  const words = plainWords(line.replace(LAST_SEMICOLON, ''), port) ?? [];
  const start = words.findIndex((word) => !ASSIGNMENT.test(word));
  if (start < 0) return { command: [shell, '-c', line], variables: [] };
  const variables = words.slice(0, start).map((word): [string, string] => {
    const [, name = '', value = ''] = ASSIGNMENT.exec(word) ?? [];
    return [name, value];
  });
  return { command: words.slice(words[start] === 'exec' ? start + 1 : start), variables };
}
