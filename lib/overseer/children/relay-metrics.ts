import type { ChildMessage } from '../../common/messages';
import type { Child } from './spawner';

/** Carries the monitor's question to the children that have metrics sources, and their answers back. */
export function relayMetrics(from: Child, message: ChildMessage, children: Child[]): boolean {
  if (message.type === 'collect') {
    for (const { hasSources, handle } of children) if (hasSources) handle.send(message);
  } else if (message.type === 'metrics') {
    const { seat, handle } = from;
    const worker = seat.role === 'auxiliary' ? seat.name : String('index' in seat && seat.index);
    from.hasSources = true;
    for (const child of children.filter((each) => each.seat.role === 'monitoring')) {
      child.handle.send({ ...message, type: 'source', pid: handle.pid, worker });
    }
  } else return false;
  return true;
}
