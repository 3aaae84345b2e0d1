import { startHeartbeat } from '../child/heartbeat';
import { type ThisChild, runChild } from '../child/join-pool';
import type { WorkerAssignment } from '../common/messages';
import { isWatched } from '../common/settings';
import { Application } from '../app';
import { shutDown } from '../app/shutdown';
import type { Handler } from '../request/handler';
import { runLoader } from '../loader/run-loader';
import type { Segment } from '../addon';
import { serve } from './serve';

const loadFrameworks = () =>
  require('./observe/routes/frameworks') as typeof import('./observe/routes/frameworks');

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

  const frameworks = isWatched(settings) ? loadFrameworks() : undefined;
  frameworks?.watchFastify();
  const application = new Application(settings, child, index);
  const loaded = await runLoader(settings.loader, child.blade, () => application.load());
  const exported = await loaded.app();
  const app = await application.serve(exported);
  if (settings.readyPath) {
    const { awaitReadyPath }: typeof import('./ready-path') = require('./ready-path');
    await awaitReadyPath(settings.readyPath, child.assignment, child, {
      ...app,
      entries: loaded.env,
    });
  }
  const routed =
    (await frameworks?.watchRouters(app.handler, exported, settings.app)) ?? app.handler;
  const handler = await observed(routed, child, segment);
  child.reportLoaded();

  const requests = await serve(child, segment, handler, loaded.env);
  await shutDown(app, requests, child, settings);
  child.exit(0);
});
