// A primary for node:cluster: cluster.mjs WORKERS SCRIPT [ARG]... Each SIGHUP replaces the workers
// one at a time, and prints "reloaded".
import cluster from 'node:cluster';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';

const [count, exec, ...args] = process.argv.slice(2);
cluster.setupPrimary({ exec, args });

const startWorker = () => once(cluster.fork(), 'listening');
await Promise.all(Array.from({ length: Number(count) }, startWorker));

process.on('SIGHUP', async () => {
  for (const old of Object.values(cluster.workers)) {
    await startWorker();
    // A worker that has kept connections never disconnects, so Node's manual ends it after 2 s.
    await Promise.race([once(old.disconnect(), 'disconnect'), sleep(2000)]);
    old.process.kill();
    // Next.js answers that signal by waiting for its kept connections. PM2 is given as long.
    setTimeout(() => old.process.kill('SIGKILL'), 10_000);
  }
  console.log('reloaded');
});
