import { setImmediate as nextTurn } from 'node:timers/promises';
import workloads from '../apps/env.mjs';

const piece = Buffer.alloc(64 * 1024, 'x');

async function* stream() {
  for (const word of ['one', 'two', 'three']) yield await nextTurn(word);
}

function* endless() {
  for (;;) yield piece;
}

const routes = {
  '/stream': () => [200, {}, stream()],
  '/endless': () => [200, {}, endless()],
  '/later': async () => [200, {}, await nextTurn(String(process.pid))],
  '/ignore': () => () => {},
  '/gone': () => Promise.reject(Object.assign(new Error('gone'), { status: 410 })),
  '/shared': (env) => env.slots.use(() => (env.uses.incr(), [200, {}, 'done'])),
};

export default (env) => (routes[env.PATH_INFO] ?? workloads)(env);
