import { runAppChild } from '../child/app-child';
import { isWatched } from '../common/settings';
import { Application } from '../app';
import { shutDown } from '../app/shutdown';
import { runLoader } from '../loader/run-loader';
import { serve } from './serve';

const loadFrameworks = () =>
  require('./observe/routes/frameworks') as typeof import('./observe/routes/frameworks');

const loadObservers = () => require('./observe') as typeof import('./observe');

runAppChild('worker', async (child) => {
  const { settings, index } = child.assignment;
  const frameworks = isWatched(settings) ? loadFrameworks() : undefined;
  frameworks?.watchFastify();
  const application = new Application(settings, child, index);
  const loaded = await runLoader(settings.loader, child.blade, () => application.load());
  const exported = await loaded.app();
  const app = await application.serve(exported);
  if (settings.readyPath) {
    const { awaitReadyPath }: typeof import('./ready-path') = require('./ready-path');
    await awaitReadyPath(settings.readyPath, child, { ...app, entries: loaded.env });
  }
  const routed =
    (await frameworks?.watchRouters(app.handler, exported, settings.app)) ?? app.handler;
  const { accessLog, slowAfter, statusPath, pingPath } = settings;
  const isObserved = accessLog || slowAfter || statusPath || pingPath;
  const handler = isObserved ? await loadObservers().observe(routed, child) : routed;
  child.reportLoaded();
  if (settings.healthPath) {
    const { watchHealth }: typeof import('./health-path') = require('./health-path');
    void watchHealth(settings.healthPath, child, { ...app, entries: loaded.env });
  }

  const requests = await serve(child, handler, loaded.env);
  await shutDown(app, requests, child, settings);
  child.exit(0);
});
