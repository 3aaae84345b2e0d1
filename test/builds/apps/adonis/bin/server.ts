import { ignitor } from './ignitor.js';

ignitor.tap((app) => {
  app.listen('SIGTERM', () => app.terminate());
  app.terminating(() => console.log('the app is terminating'));
});
await ignitor.httpServer().start();
