import { getHeapStatistics } from 'node:v8';

const recent = [];
const kept = [];
const halves = Array.from({ length: 2 ** 16 }, () => 0.5);
const hoard = { heap: () => halves.slice(), buffers: () => Buffer.alloc(2 ** 19, 1) };

/** The heap's leak ends just short of a heap of 70M, which would crash it on a slow machine. */
const leak = (kind) => (kind !== 'heap' || kept.length < 110) && kept.push(hoard[kind]());

// With a heap of V8's own choice, this much garbage makes four workers too large for their limit.
for (let left = Number(process.env.WASTE ?? 0); left > 0; left--) {
  if (recent.push(halves.slice(0, 8000)) > 300) recent.shift();
}
recent.length = 0;

export default ({ PATH_INFO: path, QUERY_STRING: kind }) => {
  // This garbage lives long enough to reach the old heap, where V8 lets it gather.
  recent.push(Array.from({ length: 2000 }, (_, index) => ({ index })));
  if (recent.length > 50) recent.shift();
  if (path === '/leak') setInterval(leak, 25, kind).unref();
  if (path === '/burst') for (;;) kept.push(hoard.buffers());
  const heapMib = getHeapStatistics().heap_size_limit / 2 ** 20;
  return [200, {}, JSON.stringify({ pid: process.pid, heapMib })];
};
