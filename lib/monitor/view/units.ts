/** Rounds to about three significant digits, with no exponent. */
function rounded(value: number): string {
  return String(Number(value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0)));
}

export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function formatRate(perSecond: number): string {
  return perSecond < 1000 ? rounded(perSecond) : formatCount(Math.round(perSecond));
}

export function formatPercent(share: number): string {
  return `${Math.round(share * 100)}%`;
}

export function formatBytes(bytes: number): string {
  const mebibytes = bytes / 2 ** 20;
  if (bytes > 0 && mebibytes < 1) return `${Math.round(bytes / 1024)} KiB`;
  return mebibytes < 1024 ? `${Math.round(mebibytes)} MiB` : `${rounded(mebibytes / 1024)} GiB`;
}

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${rounded(Math.max(ms, 0))} ms`;
  if (ms < 60_000) return `${Number((ms / 1000).toFixed(1))} s`;
  const minutes = Math.floor(ms / 60_000);
  const hours = Math.floor(minutes / 60);
  if (hours === 0) return `${minutes}m ${Math.floor(ms / 1000) % 60}s`;
  return hours < 24 ? `${hours}h ${minutes % 60}m` : `${Math.floor(hours / 24)}d ${hours % 24}h`;
}

/** Formats a figure, or gives a dash if there is none. */
export const known = (
  value: number | null | undefined,
  format: (value: number) => string,
): string => (value === null || value === undefined ? '-' : format(value));
