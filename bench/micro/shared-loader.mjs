// A loader whose app times the shared objects inside a real worker.
import { timeRepeated, timeSync } from './time.mjs';

export default (blade) => {
  const counter = blade.newAtomicInt64('counter', 0);
  const slots = blade.newSemaphore('slots', 1);
  const increment = () => counter.incr();
  const pair = () => {
    if (!slots.tryAcquire()) throw new Error('the permit was lost');
    slots.release();
  };
  const awaitedPairs = async (times) => {
    for (let i = 0; i < times; i++) {
      await slots.acquire();
      slots.release();
    }
  };

  const routes = {
    '/time': async (seconds) => ({
      increment: await timeSync(seconds, increment),
      pair: await timeSync(seconds, pair),
      awaitedPair: await timeRepeated(seconds, awaitedPairs),
    }),
    '/repeat': async (times) => {
      for (let i = 0; i < times; i += 3) {
        increment();
        pair();
        await awaitedPairs(1);
      }
      return slots.value();
    },
  };
  const app = async (env) => [
    200,
    {},
    JSON.stringify(await routes[env.PATH_INFO](Number(env.QUERY_STRING))),
  ];
  return { app };
};
