// A worker or an auxiliary process runs the app's code. The monitor does not, and never loads this.
import './compile-cache';
import { log } from '../common/log';
import type { AuxiliaryAssignment, WorkerAssignment } from '../common/messages';
import type { Host } from '../app/host';
import { warnOfUnusedHandlers } from '../app/stop-handlers';
import { BladeHolder } from '../loader/blade-holder';
import { startHeartbeat } from './heartbeat';
import { joinPool, runChild, type ThisChild } from './join-pool';
import { shareDatagramPorts } from './ports/datagram-ports';
import { PortQueue } from './ports/port-queue';
import { StreamPorts } from './ports/stream-ports';

type AppAssignment = WorkerAssignment | AuxiliaryAssignment;
type AppChild<A extends AppAssignment> = ThisChild<A> & Host & { blade: BladeHolder };
export type ThisWorker = AppChild<WorkerAssignment>;

function prepare(child: ThisChild<AppAssignment>): AppChild<AppAssignment> {
  const { assignment, segment, sources } = child;
  const { settings, slot, portQueue } = assignment;
  const blade: BladeHolder = new BladeHolder({
    segment,
    slot,
    workerIndex: assignment.role === 'worker' ? assignment.index : undefined,
    applicationPath: settings.appAsGiven,
    auxiliariesLoadApp: !settings.program,
    addMetricsSource(source) {
      if (settings.metrics) sources.add(source);
      // The first answer is what makes the source known to the monitor.
      if (blade.stage === 'loaded') sources.collect();
    },
  });
  const queue = new PortQueue(portQueue, child.sigterm);
  shareDatagramPorts(queue);
  for (const warning of settings.warnings ?? []) log.difference(warning);
  // The overseer leaves this unset if Node's own --env-file might set it.
  if (assignment.role === 'worker') process.env.NODE_APP_INSTANCE ??= String(assignment.index);
  return {
    ...child,
    blade,
    ports: new StreamPorts(queue),
    reportLoaded() {
      blade.stage = 'loaded';
      warnOfUnusedHandlers(child, settings);
      child.reportLoaded([...(blade.opened?.auxiliaries.keys() ?? [])]);
    },
  };
}

let prepared: AppChild<AppAssignment> | undefined;

/** Joins the pool. From then on `getBlade()` works, and the app's ports are shared. */
export const joinAsApp = () => (prepared ??= prepare(joinPool() as ThisChild<AppAssignment>));

/** Acts as `runChild` does, for a role that runs the app's code. */
export function runAppChild<Role extends AppAssignment['role']>(
  role: Role,
  main: (child: AppChild<Extract<AppAssignment, { role: Role }>>) => Promise<void>,
): void {
  const child = joinAsApp();
  startHeartbeat(child.segment, child.assignment.slot, child.assignment.settings);
  runChild(role, () => main(child as Parameters<typeof main>[0]));
}
