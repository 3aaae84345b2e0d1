function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const [diagonal = 0, above = 0, left = 0] = [row[j], row[j + 1], next[j]];
      next.push(Math.min(diagonal + (a[i] === b[j] ? 0 : 1), above + 1, left + 1));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}

/**
 * Returns a "did you mean" ending for a message, or '' if no valid spelling is near `given`.
 * `mostEdits` says how near that is, for a spelling of some length.
 */
export function suggest(
  given: string,
  valid: readonly string[],
  mostEdits = (length: number) => Math.max(2, length / 2),
): string {
  const word = given.toLowerCase().slice(0, 100);
  const [nearest] = valid
    .map((name) => ({ name, distance: editDistance(word, name.toLowerCase()) }))
    .toSorted((a, b) => a.distance - b.distance);
  const near = nearest && nearest.distance <= mostEdits(nearest.name.length);
  return near ? `; did you mean "${nearest.name}"?` : '';
}
