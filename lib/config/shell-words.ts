import { UsageError } from '../common/errors';

type Variables = Record<string, string | undefined>;

/** These need a real shell wherever they stand outside quotes. */
const SHELL_SYNTAX = /^(?:&&|\|\||[;&|<>()`*?\n]|\$\()/;
const VARIABLE = /^\$(?:([A-Za-z_]\w*)|\{([A-Za-z_]\w*)(?:(:?)-([^}$`"'\\]*))?\})/;
const PLAIN_WORD = /^[\w@%+=:,./-]+$/;
/** A script can double a variable again and again, so both it and its words have a limit. */
const LONGEST_LINE = 32 * 1024;
const LONGEST_WORDS = 128 * 1024;

/** A line uses syntax that only a shell can carry out. `rest` is what follows that syntax. */
export class NeedsShell extends UsageError {
  constructor(
    readonly syntax: string,
    readonly rest: string,
  ) {
    super(`it is not one plain command, as it has ${JSON.stringify(syntax)}`);
  }
}

function valueOf([, bare, braced, colon, fallback]: RegExpExecArray, variables: Variables): string {
  const value = variables[bare ?? braced ?? ''];
  return (colon ? value || fallback : (value ?? fallback)) ?? '';
}

/** Splits one plain command as `sh` would, with its quotes, `$NAME` and `${NAME:-default}`. */
export function shellWords(text: string, variables: Variables): string[] {
  const line = text.trim();
  if (line.length > LONGEST_LINE) throw new UsageError('it is over 32 kB long');
  let room = LONGEST_WORDS;
  const words: string[] = [];
  let word: string | undefined;
  let quote = '';
  const add = (piece: string): void => void (word = (word ?? '') + piece);
  const endWord = (): void => {
    if (word !== undefined) words.push(word);
    word = undefined;
  };

  for (let at = 0; at < line.length; at++) {
    const rest = line.slice(at);
    const [character = '', next = ''] = rest;
    const variable = VARIABLE.exec(rest);
    const [syntax] = (quote ? /^(?:`|\$\()/ : SHELL_SYNTAX).exec(rest) ?? [];
    if (character === quote) quote = '';
    else if (quote === "'") add(rest.charAt(0));
    else if (character === '\\' && (!quote || '"$`\\\n'.includes(next))) {
      if (next !== '\n') add(line.charAt(at + 1));
      at++;
    } else if (variable) {
      const value = valueOf(variable, variables);
      room -= value.length;
      if (room < 0) throw new UsageError('its variables come to over 128 kB');
      const isWhole = quote !== '' || /^[A-Za-z_]\w*=/.test(word ?? '');
      for (const [i, piece] of (isWhole ? [value] : value.split(/\s+/)).entries()) {
        if (i > 0) endWord();
        if (piece) add(piece);
      }
      at += variable[0].length - 1;
    } else if (syntax ?? /^\$[{\d@#$]/.test(rest)) {
      const found = syntax ?? character + next;
      throw new NeedsShell(found, rest.slice(found.length).trim());
    } else if (quote) add(rest.charAt(0));
    else if (character === '"' || character === "'") {
      quote = character;
      add('');
    } else if (word === undefined && /^#.*$/.test(rest) && /^\s?$/.test(line.charAt(at - 1))) break;
    else if (/[ \t\r]/.test(character)) endWord();
    else add(rest.charAt(0));
  }
  if (quote) throw new UsageError(`its ${quote} is not closed`);
  endWord();
  return words;
}

/** Spells words as they would be typed to a shell. */
export function shellLine(words: string[]): string {
  const quoted = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`;
  return words.map((word) => (PLAIN_WORD.test(word) ? word : quoted(word))).join(' ');
}
