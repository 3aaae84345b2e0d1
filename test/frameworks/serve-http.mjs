// Serves an app under node:http, as the differential test's reference: APP SOCKET.
import { chmodSync } from 'node:fs';
import { createServer } from 'node:http';
import { once } from 'node:events';

const [url, path] = process.argv.slice(2);
const { default: app } = await import(url);

if (app.fetch) {
  const { createAdaptorServer } = await import('@hono/node-server');
  await once(createAdaptorServer(app).listen(path), 'listening');
} else if (app.routing) {
  await app.listen({ path });
} else {
  await once(createServer(app.callback?.() ?? app).listen(path), 'listening');
}
chmodSync(path, 0o666);
console.log('listening');
