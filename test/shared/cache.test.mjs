import assert from 'node:assert/strict';
import { test } from 'node:test';
import { seeded } from '../stress/clients.mjs';
import { waitFor } from '../support/wait.mjs';
import { captureLog, join, newSegment, spawnMember } from './support.mjs';

function newCache(size = '1M') {
  const segment = newSegment();
  return [join(segment).blade.newCache('c', { size }), () => segment.caches()[0], segment];
}

async function spawnWithCache(t, segment, count, size = '4M') {
  const members = Array.from({ length: count }, () => spawnMember(t, segment));
  const open = (blade, kept, given) => void (kept.cache = blade.newCache('c', { size: given }));
  await Promise.all(members.map(({ run }) => run(open, size)));
  return members;
}

test('every kind of key and value comes back as it went in', () => {
  const [cache] = newCache();
  const strings = [
    '',
    'a',
    'a\0',
    'é',
    '€',
    '\ud800',
    '\ufffd',
    '\u0161',
    'a\u0001',
    'x'.repeat(4095),
    '€'.repeat(5000),
  ];
  const others = [
    0,
    -0,
    NaN,
    1.5,
    null,
    false,
    7n,
    Buffer.from('b'),
    Buffer.alloc(0),
    new Uint8Array(2),
    [],
    [Buffer.from('a')],
    new Map([[1, new Date(5)]]),
  ];
  const entries = [
    ...strings.map((text) => [text, text]),
    ...others.map((value, i) => [`o${i}`, value]),
  ];
  for (const [key, value] of entries) assert.equal(cache.add(key, value), true);
  for (const [key, value] of entries) assert.deepEqual(cache.get(key), value);
  assert.equal(cache.get('none'), undefined);
});

test('a bad argument or a value that is too large is named, and changes nothing', () => {
  const [cache, , segment] = newCache('64k');
  cache.set('k', 'x'.repeat(8191));
  const refusals = [
    [() => cache.set('k', 'x'.repeat(8192)), /too large for the cache 'c': .* 8192 bytes/],
    [() => cache.set('k', '€'.repeat(4096)), /too large/],
    [() => cache.incr('k'.repeat(8190)), /too large/],
    [() => cache.set('k', undefined), /value must be something that can be stored/],
    [() => cache.set('k', () => {}), /value cannot be stored: .*could not be cloned/],
    [() => cache.set('k', 1, 500), /options must be an object/],
    [() => cache.set('k', 1, { tll: 5 }), /only ttl, not 'tll'/],
    [() => cache.set('k', 1, { ttl: 0 }), /ttl must be a number of milliseconds above 0/],
    [() => cache.get(1), /key must be a string/],
    [() => cache.incr('k'), /holds a number/],
    [() => cache.incr('n', NaN), /a finite number/],
    [() => join(segment).blade.newCache('d', { size: 64 }), /size of 'd' must be from '64k'/],
  ];
  for (const [attempt, message] of refusals) assert.throws(attempt, message);
  assert.equal(cache.get('k').length, 8191);
  assert.equal(cache.get('k'.repeat(9000)), undefined);

  const log = captureLog();
  assert.equal(join(segment).blade.newCache('c', { size: '1M' }).get('k').length, 8191);
  assert.match(log[0].message, /keeps its size until a restart/);
});

test("an entry expires, and incr keeps a number's time", async () => {
  const [cache] = newCache();
  cache.set('brief', 1, { ttl: 1 });
  cache.set('long', 1, { ttl: 1e6 });
  cache.set('endless', 1, { ttl: Infinity });
  cache.incr('count', 5, { ttl: 200 });
  await waitFor(() => cache.incr('count', 1, { ttl: 1e6 }) === 1);
  assert.equal(cache.delete('brief'), false);
  assert.deepEqual(
    [cache.add('brief', 2), cache.add('long', 2), cache.get('endless')],
    [true, false, 1],
  );
});

test('nothing is evicted while there is room, and then what is in use stays', () => {
  const [cache, figures] = newCache();
  const value = 'v'.repeat(100);
  let count = 0;
  while (figures().fill < 0.6) cache.set(`k${count++}`, value);
  for (let i = 0; i < 50_000; i++) cache.set('busy', value + i);
  assert.equal(figures().evictions, 0);

  const hot = Array.from({ length: 200 }, (_, i) => `k${i}`);
  for (let i = 0; i < 20_000; i++) {
    assert.equal(cache.get(hot[i % hot.length]), value);
    cache.set(`cold${i}`, value);
  }
  const { fill, hits, misses, evictions } = figures();
  assert.ok(fill > 0.9 && evictions > 15_000, `${fill} ${evictions}`);
  assert.deepEqual([hits, misses], [20_000, 0]);
  assert.equal(cache.get(`k${count - 1}`), undefined);
  cache.set('large', Buffer.alloc(100_000, 1));
  assert.equal(cache.get('large').length, 100_000);
  cache.clear();
  assert.deepEqual([figures().fill, cache.get('large')], [0, undefined]);
});

test('expired entries make room before any other', async () => {
  const [cache, figures] = newCache();
  cache.set('oldest', 1);
  for (let i = 0; figures().fill < 0.7; i++) cache.set(`a${i}`, i, { ttl: 1 });
  cache.set('last', 1, { ttl: 1 });
  await waitFor(() => cache.get('last') === undefined);
  for (let i = 0; i < 2500; i++) cache.set(`b${i}`, i);
  assert.equal(cache.get('oldest'), 1);
});

test('three processes that take turns agree with a Map', async (t) => {
  const members = await spawnWithCache(t, newSegment(), 3);
  const [below, model] = [seeded(17), new Map()];
  const MODEL = {
    get: (key) => model.get(key),
    set: (key, value) => void model.set(key, value),
    add: (key, value) => !model.has(key) && model.set(key, value) && true,
    incr(key, by) {
      const before = model.get(key) ?? (model.has(key) ? '' : 0);
      return typeof before === 'number' ? model.set(key, before + by).get(key) : 'refused';
    },
    delete: (key) => model.delete(key),
    clear: () => model.clear(),
  };
  const values = [
    () => below(99),
    () => 'é€'[below(2)].repeat(below(700)),
    () => Buffer.alloc(below(300), below(9)),
    () => ({ n: below(9) }),
    () => null,
  ];
  const invent = () => {
    const name =
      below(2000) === 0 ? 'clear' : ['get', 'get', 'set', 'add', 'incr', 'delete'][below(6)];
    return [
      name,
      `${'k'.repeat(below(3) * 60)}${below(150)}`,
      name === 'incr' ? below(9) - 4 : values[below(5)](),
    ];
  };
  const perform = (_, { cache }, calls) =>
    calls.map(([name, ...args]) => {
      try {
        return cache[name](...args);
      } catch {
        return 'refused';
      }
    });
  for (let turn = 0; turn < 1000; turn++) {
    const calls = Array.from({ length: 1 + below(40) }, invent);
    const expected = calls.map(([name, ...args]) => MODEL[name](...args));
    assert.deepEqual(await members[below(3)].run(perform, calls), expected, `turn ${turn}`);
  }
});

test('among processes that race, each add has one winner and no incr is lost', async (t) => {
  const members = await spawnWithCache(t, newSegment(), 3, '64M');
  const race = (_, { cache }) => {
    cache.incr('arrived');
    while (cache.get('arrived') < 3);
    let won = 0;
    for (let i = 0; i < 60_000; i++) {
      if (cache.add(`k${cache.incr('steps') >> 1}`, i)) won++;
    }
    return won;
  };
  const wins = await Promise.all(members.map(({ run }) => run(race)));
  assert.equal(await members[0].run((_, { cache }) => cache.get('steps')), 180_000);
  assert.equal(wins[0] + wins[1] + wins[2], 90_001);
});
