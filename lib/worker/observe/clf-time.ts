const MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec';

const twoDigits = (value: number): string => String(value).padStart(2, '0');

/** Formats local time as access logs and php-fpm do: `21/Dec/2026:04:57:57 +0000`. */
export function commonLogTime(epochMs: number): string {
  const date = new Date(epochMs);
  const month = MONTHS.slice(3 * date.getMonth(), 3 * date.getMonth() + 3);
  const clock = [date.getHours(), date.getMinutes(), date.getSeconds()].map(twoDigits).join(':');
  const east = -date.getTimezoneOffset();
  const zone = twoDigits(Math.floor(Math.abs(east) / 60)) + twoDigits(Math.abs(east) % 60);
  const day = `${twoDigits(date.getDate())}/${month}/${date.getFullYear()}`;
  return `${day}:${clock} ${east < 0 ? '-' : '+'}${zone}`;
}
