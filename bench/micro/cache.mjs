// Times a cache and a channel: cache.mjs SECONDS ROUNDS REDIS_SOCKET, or as a pool's loader.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { figureOf } from '../harness/figure.mjs';
import { timeAsync, timeSync } from './time.mjs';

const VALUE = 'v'.repeat(100);
const SIZES = [10_000, 100_000];
const ROUND_TRIPS = 2000;

/** Returns a function that gives each of `count` keys in turn, in an order that no prefetcher follows. */
function keysOf(count) {
  const keys = Array.from({ length: count }, (_, i) => `user:${(i * 7919) % count}`);
  let at = 0;
  return () => keys[(at = (at + 1) % count)];
}

/** Fills a cache, and returns its calls, each of which takes the next key. */
async function callsOn(count, { get, set }) {
  for (let i = 0; i < count; i++) await set(`user:${i}`, VALUE);
  const next = keysOf(count);
  for (let i = 0; i < 100; i++)
    if ((await get(next())) !== VALUE) throw new Error('a value was lost');
  return { get: () => get(next()), set: () => set(next(), VALUE) };
}

/** Gives half of a round trip in ns. The pause lets both processes fall asleep, as between real messages. */
async function timeDelivery(ping) {
  const times = [];
  for (let i = 0; i < ROUND_TRIPS; i++) {
    await sleep(1);
    const start = performance.now();
    await ping();
    times.push((performance.now() - start) * 5e5);
  }
  times.sort((a, b) => a - b);
  return figureOf([0.25, 0.5, 0.75].map((share) => times[share * ROUND_TRIPS]));
}

/** The sizes and calls take turns, so that a drifting machine favours none. */
async function timeAll(seconds, rounds, time, cacheOf, ping) {
  const cases = [];
  for (const count of SIZES) {
    for (const [call, work] of Object.entries(await callsOn(count, cacheOf(count))))
      cases.push({ count, call, work, times: [] });
  }
  for (let round = 0; round < rounds; round++)
    for (const { work, times } of cases) times.push((await time(seconds, work)).median);
  const rows = {};
  for (const { count, call, times } of cases) (rows[count] ??= {})[call] = figureOf(times);
  return { rows, delivery: await timeDelivery(ping) };
}

export default (blade) => {
  const caches = Object.fromEntries(SIZES.map((n) => [n, blade.newCache(`${n}`, { size: '64M' })]));
  const [there, back] = ['there', 'back'].map((name) => blade.newChannel(name));
  blade.requestAuxiliaryProcess('echo', async (signal) => {
    there.subscribe((message) => back.publish(message));
    console.log('the echo listens');
    await once(signal, 'abort');
  });
  let onAnswer;
  if (blade.isWorker()) back.subscribe(() => onAnswer());
  const ping = () => new Promise((resolve) => ((onAnswer = resolve), there.publish(VALUE)));
  const cacheOf = (count) => ({
    get: (key) => caches[count].get(key),
    set: (key, value) => caches[count].set(key, value),
  });
  const routes = {
    '/time': (seconds, rounds) => timeAll(seconds, rounds, timeSync, cacheOf, ping),
    '/repeat'(times) {
      const [{ get, set }, next] = [cacheOf(SIZES[0]), keysOf(SIZES[0])];
      for (let i = 0; i < times; i += 2) set(next(), get(next()));
      return times;
    },
  };
  const app = async (env) => [
    200,
    {},
    JSON.stringify(await routes[env.PATH_INFO](...env.QUERY_STRING.split(',').map(Number))),
  ];
  return { app };
};

if (import.meta.filename === process.argv[1]) {
  const [seconds, rounds, path] = process.argv.slice(2);
  const { createClient } = await import('@redis/client');
  const [redis, listener] = await Promise.all(
    [0, 1].map(() => createClient({ socket: { path } }).connect()),
  );
  if (process.send) {
    await listener.subscribe('there', (message) => redis.publish('back', message));
    process.on('disconnect', process.exit).send('ready');
  } else {
    await once(fork(import.meta.filename, [seconds, rounds, path]), 'message');
    let onAnswer;
    await listener.subscribe('back', () => onAnswer());
    const ping = () =>
      new Promise((resolve) => ((onAnswer = resolve), redis.publish('there', VALUE)));
    const cache = { get: (key) => redis.get(key), set: (key, value) => redis.set(key, value) };
    const figures = await timeAll(Number(seconds), Number(rounds), timeAsync, () => cache, ping);
    process.stdout.write(JSON.stringify(figures), () => process.exit(0));
  }
}
