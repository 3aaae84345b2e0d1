import { startHeartbeat } from '../child/heartbeat';
import { type ThisChild, runChild } from '../child/join-pool';
import type { WorkerAssignment } from '../common/messages';
import { createHandler, loadApplication } from '../app/detect';
import type { Handler } from '../request/handler';
import { runLoader } from '../loader/run-loader';
import { native, type Segment } from '../addon';
import { serve } from './serve';

async function observed(
  handler: Handler,
  child: ThisChild<WorkerAssignment>,
  segment: Segment,
): Promise<Handler> {
  const { accessLog, slowAfter, statusPath, pingPath } = child.assignment.settings;
  if (!accessLog && !slowAfter && !statusPath && !pingPath) return handler;
  const { observe }: typeof import('./observe') = require('./observe');
  return observe(handler, child, segment);
}

runChild('worker', async (child) => {
  const { settings, segmentFd, slot, index } = child.assignment;
  const segment = new native.Segment(segmentFd);
  startHeartbeat(segment, slot, settings);

  const loaded = await runLoader({
    settings,
    segment,
    slot,
    workerIndex: index,
    loadApplication: () => loadApplication(settings),
  });
  const handler = await observed(await createHandler(loaded.app, settings), child, segment);
  child.send({ type: 'loaded', auxiliaries: [...loaded.auxiliaries.keys()] });

  await serve(child, segment, handler, loaded.env);
  await handler.close?.();
  child.exit(0);
});
