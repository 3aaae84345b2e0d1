import type { Limits } from '../../common/settings';
import { native } from '../../addon';
import type { RequestServerOptions } from './request-server';

/** Describes a server that belongs to no pool, and so has a scoreboard of its own. */
export function privateTransport(limits: Limits): RequestServerOptions['transport'] {
  const segment = new native.Segment();
  const slot = segment.claimSlot('worker', 0, 1);
  segment.updateSlot(slot, { state: 'serving' });
  return {
    segment,
    slot,
    workersPerCore: 1,
    listenerFds: [],
    httpFds: [],
    handover: undefined,
    sticky: undefined,
    limits,
    stallTimeout: 0,
    stopTimeout: 0,
    allowFrom: [],
    authorizer: false,
    filter: false,
    showQuery: false,
  };
}
