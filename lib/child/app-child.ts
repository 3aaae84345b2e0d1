// Every child but the monitor runs code of the user's. The monitor never loads this.
import './compile-cache';
import { log } from '../common/log';
import type { AppAssignment, RunAssignment, WorkerAssignment } from '../common/messages';
import type { Host } from '../app/host';
import { warnOfUnusedHandlers } from '../app/stop-handlers';
import { BladeHolder } from '../loader/blade-holder';
import { startHeartbeat } from './heartbeat';
import { joinPool, runChild, type ThisChild } from './join-pool';
import { shareDatagramPorts } from './ports/datagram-ports';
import { PortQueue } from './ports/port-queue';
import { StreamPorts } from './ports/stream-ports';

type LastingAssignment = Exclude<AppAssignment, RunAssignment>;
export type AppChild<A extends LastingAssignment> = ThisChild<A> & Host & { blade: BladeHolder };
export type ThisWorker = AppChild<WorkerAssignment>;

/** From now on `getBlade()` works. */
export function holdBlade(child: ThisChild<AppAssignment>): BladeHolder {
  const { assignment, segment, sources } = child;
  const { settings, slot, role } = assignment;
  const hasLoader = role === 'worker' || role === 'auxiliary';
  const blade: BladeHolder = new BladeHolder({
    segment,
    slot,
    workerIndex: assignment.role === 'worker' ? assignment.index : undefined,
    applicationPath: settings.appAsGiven,
    auxiliariesLoadApp: !settings.program,
    addMetricsSource(source) {
      if (settings.metrics) sources.add(source);
      // The first answer is what makes the source known to the monitor.
      if (blade.stage === 'loaded' || !hasLoader) sources.collect();
    },
  });
  // A program may create shared objects at any time, as nothing waits to hear of them.
  if (!hasLoader) blade.stage = 'app';
  return blade;
}

function prepare(child: ThisChild<LastingAssignment>): AppChild<LastingAssignment> {
  const { assignment } = child;
  const { settings, portQueue } = assignment;
  const blade = holdBlade(child);
  const queue = new PortQueue(portQueue, child.sigterm);
  shareDatagramPorts(queue);
  // The overseer leaves this unset if Node's own --env-file might set it.
  if ('index' in assignment) process.env.NODE_APP_INSTANCE ??= String(assignment.index);
  const warnings = assignment.role === 'process' ? [] : settings.warnings;
  for (const warning of warnings ?? []) log.difference(warning);
  return {
    ...child,
    blade,
    ports: new StreamPorts(queue),
    reportLoaded() {
      if (assignment.role !== 'process') blade.stage = 'loaded';
      warnOfUnusedHandlers(child, settings);
      child.reportLoaded([...(blade.opened?.auxiliaries.keys() ?? [])]);
    },
  };
}

let prepared: AppChild<LastingAssignment> | undefined;

/** Joins the pool. From then on `getBlade()` works, and the app's ports are shared. */
export const joinAsApp = () => (prepared ??= prepare(joinPool() as ThisChild<LastingAssignment>));

/** Acts as `runChild` does, for a role that runs the app's code. */
export function runAppChild<Role extends LastingAssignment['role']>(
  role: Role,
  main: (child: AppChild<Extract<LastingAssignment, { role: Role }>>) => Promise<void>,
): void {
  const child = joinAsApp();
  startHeartbeat(child.segment, child.assignment.slot, child.assignment.settings);
  runChild(role, () => main(child as Parameters<typeof main>[0]));
}
