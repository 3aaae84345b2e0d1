import type { ChildMessage } from '../../common/messages';
import { type Seat, seatName } from '../policy/seats';
import type { Child } from './spawner';

/** A monitor that has this much still to read goes on with the answers that it has. */
const MAX_BACKLOG_BYTES = 32 * 1024 * 1024;

function labelOf(seat: Seat): string {
  if (seat.role === 'worker') return String(seat.index);
  return seat.role === 'auxiliary' ? seat.name : seatName(seat);
}

/** Carries the monitor's question to the children that have metrics sources, and their answers back. */
export function relayMetrics(
  from: Child,
  message: Extract<ChildMessage, { type: 'collect' | 'metrics' }>,
  children: Child[],
): void {
  if (message.type === 'collect') {
    for (const { hasSources, handle } of from.seat.role === 'monitoring' ? children : []) {
      if (hasSources && handle.backlog === 0) handle.send({ type: 'collect' });
    }
  } else {
    const { seat, handle } = from;
    const worker = labelOf(seat);
    from.hasSources = true;
    for (const child of children.filter((each) => each.seat.role === 'monitoring')) {
      if (child.handle.backlog > MAX_BACKLOG_BYTES) continue;
      child.handle.send({ ...message, type: 'source', pid: handle.pid, worker });
    }
  }
}
