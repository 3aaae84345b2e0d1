import { createServer } from 'node:http';
import { createTerminus } from '@godaddy/terminus';

function measure() {
  globalThis.gc();
  const heapMb = Number((process.memoryUsage().heapUsed / 2 ** 20).toFixed(1));
  // terminus follows sockets with stoppable, which shows its table under this name.
  return JSON.stringify({ heapMb, sockets: server._pendingSockets.size });
}

const server = createServer((req, res) => res.end(req.url === '/measure' ? measure() : 'hello'));

export default createTerminus(server, { healthChecks: { '/health': async () => {} } });
