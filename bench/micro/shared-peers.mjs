// Times a counter and a semaphore kept elsewhere: shared-peers.mjs SECONDS [REDIS_SOCKET]
// With no socket, a node:cluster primary keeps them.
import cluster from 'node:cluster';
import { once } from 'node:events';
import { timeAsync } from './time.mjs';

const [seconds, redisSocket] = process.argv.slice(2);

async function report(increment, awaitedPair) {
  const figures = {
    increment: await timeAsync(Number(seconds), increment),
    awaitedPair: await timeAsync(Number(seconds), awaitedPair),
  };
  process.stdout.write(JSON.stringify(figures), () => process.exit(0));
}

if (redisSocket) {
  const { createClient } = await import('@redis/client');
  const redis = await createClient({ socket: { path: redisSocket } }).connect();
  await redis.rPush('slots', 'permit');
  await report(
    () => redis.incr('counter'),
    () => redis.blPop('slots', 1).then(({ element }) => redis.rPush('slots', element)),
  );
} else if (cluster.isPrimary) {
  const values = { counter: 0, slots: 1 };
  const worker = cluster.fork().on('message', (message) => {
    if (message === 'release') values.slots++;
    else worker.send(message === 'incr' ? values.counter++ : values.slots--);
  });
} else {
  const ask = (message) => (process.send(message), once(process, 'message'));
  await report(
    () => ask('incr'),
    () => ask('acquire').then(() => process.send('release')),
  );
}
