import { createServer, type Server } from 'node:net';
import { printable } from '../log/escape';
import type { ProcessSnapshot, Segment } from '../addon';

const IDLE = '_'.charCodeAt(0);
const NEWLINE = '\n'.charCodeAt(0);
const UNSHOWABLE = '?'.charCodeAt(0);

/** Returns one octet per index. A worker and its replacement show as busy if either is. */
function scoreboard(processes: ProcessSnapshot[], size: number): Buffer {
  const octets = new Map<number, number>();
  for (const { role, index, status } of processes) {
    if (role === 'worker' && (octets.get(index) ?? IDLE) === IDLE) octets.set(index, status);
  }
  // A worker that awaits its respawn keeps its place in the line.
  for (let index = 0; octets.size < size; index++) {
    if (!octets.has(index)) octets.set(index, IDLE);
  }
  const line = [...octets].toSorted(([a], [b]) => a - b);
  return Buffer.from(line.map(([, octet]) => (octet === NEWLINE ? UNSHOWABLE : octet)));
}

/** Renders the statistics in BladePSGI's format. */
function renderStats(segment: Segment): Buffer {
  const { startedAt, size } = segment.pool();
  const objects = [
    ...segment.semaphores().map(({ name, available }) => `sem ${printable(name)}: ${available}\n`),
    ...segment.atomics().map(({ name, value }) => `atomic ${printable(name)}: ${value}\n`),
  ];
  return Buffer.concat([
    Buffer.from(`${Math.floor(startedAt / 1000)}\n`),
    scoreboard(segment.processes(), size),
    Buffer.from(`\n${segment.totals().requests}\n\n${objects.join('')}`),
  ]);
}

export function createStatsServer(segment: Segment): Server {
  return createServer((socket) => {
    socket.on('error', () => socket.destroy());
    // This only half-closes, as a full close over unread input would reset and lose the reply.
    socket.resume().end(renderStats(segment));
  });
}
