const LONGEST_PATH = 120;
const MOST_SEGMENTS = 8;

/** An id is a number, a UUID or other long token with a digit, or has an @ or an escape in it. */
const ID = /^\d+(?:[-.,_]\d+)*$|^(?=.*\d)(?:[\da-f]{8,}|[\w-]{16,})$|[@%]/i;
const EXTENSION = /\.[a-z][a-z\d]{0,4}$/i;

function foldSegment(segment: string): string {
  if (/[@%]/.test(segment)) return ':id';
  const [extension = ''] = EXTENSION.exec(segment) ?? [];
  return ID.test(segment.slice(0, segment.length - extension.length)) ? `:id${extension}` : segment;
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
