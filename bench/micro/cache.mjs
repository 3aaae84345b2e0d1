// A loader whose app times a cache and a channel: the pool's own, or those of the Redis at
// REDIS_SOCKET.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { figureOf } from '../harness/figure.mjs';
import { timeAsync, timeSync } from './time.mjs';

const VALUE = 'v'.repeat(100);
const SIZES = [10_000, 100_000];

function ownStore(blade) {
  const channels = { there: blade.newChannel('there'), back: blade.newChannel('back') };
  return {
    time: timeSync,
    newCache: (count) => blade.newCache(`${count}`, { size: '64M' }),
    publish: (name, message) => channels[name].publish(message),
    subscribe: (name, subscriber) => channels[name].subscribe(subscriber),
  };
}

async function redisStore(path) {
  const { createClient } = await import('@redis/client');
  const [redis, listener] = await Promise.all(
    [0, 1].map(() => createClient({ socket: { path } }).connect()),
  );
  return {
    time: timeAsync,
    newCache: () => redis,
    publish: (name, message) => redis.publish(name, message),
    subscribe: (name, subscriber) => listener.subscribe(name, subscriber),
  };
}

/** Returns a function that gives each of `count` keys in turn, in an order that no prefetcher follows. */
function keysOf(count) {
  const keys = Array.from({ length: count }, (_, i) => `user:${(i * 7919) % count}`);
  let at = 0;
  return () => keys[(at = (at + 1) % count)];
}

/** Fills a cache, and lists its calls by name. Each call takes the next key. */
async function callsOn(cache, count) {
  for (let i = 0; i < count; i++) await cache.set(`user:${i}`, VALUE);
  const next = keysOf(count);
  for (let i = 0; i < 100; i++)
    if ((await cache.get(next())) !== VALUE) throw new Error('a value was lost');
  return [
    [`get, ${count / 1000}k keys ns`, () => cache.get(next())],
    [`set, ${count / 1000}k keys ns`, () => cache.set(next(), VALUE)],
  ];
}

/** Gives half of a round trip in ns. The pause lets both processes fall asleep, as between real messages. */
async function timeDelivery(seconds, ping) {
  const times = [];
  for (const end = performance.now() + seconds * 1000; performance.now() < end;) {
    await sleep(1);
    const start = performance.now();
    await ping();
    times.push((performance.now() - start) * 5e5);
  }
  return figureOf(times).median;
}

export default async (blade) => {
  const { REDIS_SOCKET } = process.env;
  const store = REDIS_SOCKET ? await redisStore(REDIS_SOCKET) : ownStore(blade);
  const caches = SIZES.map(store.newCache);
  blade.requestAuxiliaryProcess('echo', async (signal) => {
    await store.subscribe('there', (message) => store.publish('back', message));
    await once(signal, 'abort');
  });
  let onAnswer;
  if (blade.isWorker()) await store.subscribe('back', () => onAnswer());
  const ping = () =>
    new Promise((resolve) => ((onAnswer = resolve), store.publish('there', VALUE)));

  const calls = [];
  const routes = {
    async '/fill'() {
      for (const [at, count] of SIZES.entries()) calls.push(...(await callsOn(caches[at], count)));
      return calls.length;
    },
    async '/calls'(seconds) {
      const sample = {};
      for (const [name, call] of calls) sample[name] = (await store.time(seconds, call)).median;
      return sample;
    },
    '/delivery': (seconds) => timeDelivery(seconds, ping),
    '/repeat'(times) {
      for (let i = 0; i < times; i++) calls[i % calls.length][1]();
      return times;
    },
  };
  const app = async (env) => [
    200,
    {},
    JSON.stringify(await routes[env.PATH_INFO](Number(env.QUERY_STRING))),
  ];
  return { app };
};
