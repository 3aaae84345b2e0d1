/** Reads a number with one of `units`, or gives NaN. */
export function scaled(given: string, units: Record<string, number>): number {
  const [, number, unit = ''] = /^(\d+(?:\.\d+)?|\.\d+) ?([a-z]*)$/i.exec(given.trim()) ?? [];
  const name = unit.toLowerCase();
  const exact = Object.hasOwn(units, name) ? Number(number) * (units[name] as number) : NaN;
  // Rounding must not make a small value 0, which means off.
  return exact > 0 ? Math.max(1, Math.round(exact)) : exact;
}

const SIZE_UNITS = Object.fromEntries(
  ['', 'k', 'm', 'g', 't'].flatMap((prefix, power) =>
    ['', 'b', ...(prefix ? ['i', 'ib'] : [])].map((suffix) => [prefix + suffix, 1024 ** power]),
  ),
);

/** Gives the bytes in a size such as `64M`, or NaN. */
export const parseSize = (given: string): number => scaled(given, SIZE_UNITS);
