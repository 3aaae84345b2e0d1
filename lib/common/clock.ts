/** Returns the system's monotonic time in milliseconds, which goes on across an exec. */
export const monotonicMs = (): number => Number(process.hrtime.bigint()) / 1e6;
