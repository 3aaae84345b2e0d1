import { defaultLimits } from '../../common/default-limits';
import type { Cidr } from '../../common/settings';
import { native } from '../../addon';
import type { Exchange } from '../../request/exchange';
import { RequestServer } from '../../request/server/request-server';

/** Serves a listening descriptor, which it will close, one request at a time and with no pool. */
export function acceptRequests(
  listenerFd: number,
  handle: (exchange: Exchange) => void,
  allowFrom: Cidr[] = [],
): { stop(): Promise<void> } {
  const segment = new native.Segment();
  const slot = segment.claimSlot('worker', 0, 1);
  segment.updateSlot(slot, { state: 'serving' });
  const server = new RequestServer({
    transport: {
      segment,
      slot,
      workersPerCore: 1,
      listenerFds: [listenerFd],
      httpFds: [],
      handover: undefined,
      sticky: undefined,
      limits: { ...defaultLimits, concurrency: 1 },
      allowFrom,
      authorizer: false,
      filter: false,
      showQuery: false,
    },
    settings: {
      mount: '',
      pathSource: 'uri',
      trustProxy: [],
      siteKey: undefined,
      sendfile: undefined,
      sendfileMap: [],
    },
    handler: { handle },
    entries: {},
    requestTimeout: 0,
    onRetire: () => server.leave('stop'),
  });
  return {
    stop() {
      server.leave('stop');
      return server.done;
    },
  };
}
