/** Gives the time of day in the reader's zone, as `14:05:09`. */
export const formatClock = (time: number): string => new Date(time).toTimeString().slice(0, 8);
