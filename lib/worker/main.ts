import { startHeartbeat } from '../child/heartbeat';
import { type ThisChild, runChild } from '../child/join-pool';
import type { WorkerAssignment } from '../common/messages';
import { Application } from '../app';
import { shutDown } from '../app/shutdown';
import type { Handler } from '../request/handler';
import { runLoader } from '../loader/run-loader';
import type { Segment } from '../addon';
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
  const { settings, slot, index } = child.assignment;
  const { segment } = child;
  startHeartbeat(segment, slot, settings);

  const application = new Application(settings, child, index);
  const loaded = await runLoader(settings.loader, child.blade, () => application.load());
  const app = await application.serve(await loaded.app());
  if (settings.readyPath) {
    const { awaitReadyPath }: typeof import('./ready-path') = require('./ready-path');
    await awaitReadyPath(settings.readyPath, settings, child, { ...app, entries: loaded.env });
  }
  const handler = await observed(app.handler, child, segment);
  child.reportLoaded();

  const requests = await serve(child, segment, handler, loaded.env);
  await shutDown(app, requests, child, settings);
  child.exit(0);
});
