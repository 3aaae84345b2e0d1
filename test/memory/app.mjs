import { setTimeout as sleep } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';

const recent = [];
const kept = [];
const halves = Array.from({ length: 2 ** 16 }, () => 0.5);
const hoard = { heap: () => halves.slice(), buffers: () => Buffer.alloc(2 ** 19, 1) };

/** The heap's leak ends just short of a heap of 70M, which would crash it on a slow machine. */
const leak = (kind) => (kind !== 'heap' || kept.length < 110) && kept.push(hoard[kind]());

kept.push(Buffer.alloc((process.env.BALLAST_MIB ?? 0) * 2 ** 20, 1));

export default async ({ PATH_INFO: path, QUERY_STRING: kind }) => {
  // This garbage lives long enough to reach the old heap, where V8 lets it gather.
  recent.push(Array.from({ length: 2000 }, (_, index) => ({ index })));
  if (recent.length > 50) recent.shift();
  if (path === '/leak') setInterval(leak, 25, kind).unref();
  if (path === '/burst') for (;;) kept.push(hoard.buffers());
  if (path === '/slow') await sleep(3000);
  const heapMib = getHeapStatistics().heap_size_limit / 2 ** 20;
  return [200, {}, JSON.stringify({ pid: process.pid, heapMib })];
};
