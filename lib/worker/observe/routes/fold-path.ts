const LONGEST_PATH = 120;
const MOST_SEGMENTS = 8;

/** An id is a number, or a UUID or other long token with a digit. */
const ID = /^\d+(?:[-.,_]\d+)*$|^(?=.*\d)(?:[\da-f]{8,}|[\w-]{16,})$/i;
const EXTENSION = /\.[a-z][a-z\d]{0,4}$/i;
/** Words need these escapes: a space, and a character beyond ASCII. */
const ESCAPED_LETTER = /%20|%[c-f][\da-f](?:%[89ab][\da-f])+/gi;

function foldSegment(segment: string): string {
  const plain = segment.replace(ESCAPED_LETTER, 'x');
  // An address or any other escape means that the segment carries data.
  if (/[@%]/.test(plain)) return ':id';
  const [extension = ''] = EXTENSION.exec(plain) ?? [];
  const stem = plain.slice(0, plain.length - extension.length);
  return ID.test(stem) ? `:id${extension}` : segment;
}

/** Guesses a path's route: `/orders/1041/items` gives `/orders/:id/items`. */
export function foldPath(path: string): string {
  const segments = path.split('/', MOST_SEGMENTS + 2);
  const folded = segments
    .slice(0, MOST_SEGMENTS + 1)
    .map(foldSegment)
    .join('/');
  const isWhole = segments.length <= MOST_SEGMENTS + 1 && folded.length <= LONGEST_PATH;
  return isWhole ? folded : `${folded.slice(0, LONGEST_PATH)}*`;
}
