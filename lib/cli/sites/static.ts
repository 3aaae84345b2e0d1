// With --static, the web server answers a GET or HEAD for a file that exists, and the app all else.
import { UsageError } from '../../common/errors';
import { resolvePath, workingDirectory } from '../../config/paths';
import { literalPattern } from './text';

export interface StaticDirectory {
  /** This has no slash at its end, so it is empty for the root. */
  uri: string;
  /** Its symlinks are kept, for the web server to follow at each request. */
  directory: string;
  /** These longer URIs lie below this one, and have directories of their own. */
  inner: string[];
}

export const STATIC_NOTE = '# Files that exist are sent from here, but for dotfiles.';

export const isWithin = (uri: string, outer: string): boolean => `${uri}/`.startsWith(`${outer}/`);

function parse(text: string): Omit<StaticDirectory, 'inner'> {
  const [, path, directory] = /^(\/[^=]*)=(.+)$/.exec(text) ?? [];
  if (path === undefined || directory === undefined || /\p{Cc}/u.test(text)) {
    throw new UsageError(`--static takes URI=DIR, as in /assets=dist, not ${JSON.stringify(text)}`);
  }
  const uri = path.replace(/\/$/, '');
  if (/\/\.{0,2}(\/|$)|[?#%*]/.test(uri)) {
    throw new UsageError(
      `--static needs a plain, decoded path as its URI, not ${JSON.stringify(path)}`,
    );
  }
  return { uri, directory: resolvePath(workingDirectory(), directory) };
}

/** Reads the values of --static, and puts the longest URI first. */
export function staticDirectories(texts: readonly string[]): StaticDirectory[] {
  const given = texts.map(parse).toSorted((a, b) => b.uri.length - a.uri.length);
  return given.map(({ uri, directory }, index) => {
    const earlier = given.slice(0, index).map((other) => other.uri);
    if (earlier.includes(uri)) throw new UsageError(`--static names ${uri || '/'} twice`);
    return { uri, directory, inner: earlier.filter((other) => isWithin(other, uri)) };
  });
}

/**
 * Returns a PCRE pattern for the decoded paths that may name a file in this directory, which
 * captures that name. No segment of it starts with a dot, so `..` cannot lead out, and none is
 * empty, so it asks for no listing.
 */
export function filePattern({ uri, inner }: StaticDirectory): string {
  const others = inner.map((other) => `(?!${literalPattern(other)}/)`).join('');
  return `(?s)^${others}${literalPattern(uri)}(?!.*/(?:[./]|$))(/.+)`;
}
