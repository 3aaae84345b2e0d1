// Serves one of these apps without bladefcgi: serve.mjs http|cluster|fastcgi APP SOCKET|0 [WORKERS]
import cluster from 'node:cluster';
import { createServer } from 'node:http';

const [how, appPath, socket, workers] = process.argv.slice(2);

async function httpServerFor(app) {
  if (app.fetch) return (await import('@hono/node-server')).createAdaptorServer(app);
  if (app.ready) return app.ready().then(() => app.server);
  return typeof app === 'function' ? createServer(app) : app;
}

async function serverFor(app) {
  if (how === 'fastcgi') {
    // It looks this flag up by a name that its parser lacks, and so would close every connection.
    (await import('fastcgi-stream')).default.records.BeginRequest.flags.KEEP_CONN = 1;
    return (await import('node-fastcgi')).default.createServer(app);
  }
  const server = await httpServerFor(app);
  // Longer than nginx keeps a connection, as is advised behind a proxy.
  server.keepAliveTimeout = 65_000;
  return server;
}

if (how === 'cluster' && cluster.isPrimary) {
  let listening = 0;
  cluster.on('listening', () => ++listening === Number(workers) && console.log('ready'));
  cluster.on('exit', () => cluster.fork());
  for (let i = 0; i < Number(workers); i++) cluster.fork();
} else {
  const server = await serverFor((await import(appPath)).default);
  if (socket !== '0') server.listen(socket, () => cluster.isPrimary && console.log('ready'));
  else
    server.listen(0, '127.0.0.1', () => console.log(`ready on 127.0.0.1:${server.address().port}`));
}
