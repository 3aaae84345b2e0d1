import { defaultLimits } from '../../common/default-limits';
import type { Cidr } from '../../common/settings';
import type { Exchange } from '../../request/exchange';
import { privateTransport } from '../../request/server/private-transport';
import { RequestServer } from '../../request/server/request-server';

/** Serves a listening descriptor, which it will close, one request at a time and with no pool. */
export function acceptRequests(
  listenerFd: number,
  handle: (exchange: Exchange) => void,
  allowFrom: Cidr[] = [],
): { stop(): Promise<void> } {
  const server = new RequestServer({
    transport: {
      ...privateTransport({ ...defaultLimits, concurrency: 1 }),
      listenerFds: [listenerFd],
      allowFrom,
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
