import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { test } from 'node:test';
import { sleepsOf } from '../support/processes.mjs';
import { waitFor } from '../support/wait.mjs';
import { join, newSegment, spawnMember } from './support.mjs';

const open = (blade, kept) => void (kept.channel = blade.newChannel('news'));
const listen = (_, kept) => {
  kept.heard = [];
  kept.channel.subscribe((message, missed) => kept.heard.push([message, missed]));
};

async function spawnWithChannel(t, segment) {
  const member = spawnMember(t, segment);
  await member.run(open);
  return member;
}

test('each subscriber hears what is published from then on, until it ends', async () => {
  const { blade } = join(newSegment());
  const [channel, other] = ['news', 'other'].map((name) => blade.newChannel(name));
  const [early, late] = [[], []];
  channel.publish('unheard');
  const end = channel.subscribe((message) => early.push(message) === 3 && end());
  channel.publish('€');
  channel.subscribe((message) => late.push(message));
  other.publish('elsewhere');
  const messages = [0, Buffer.alloc(2 ** 20, 1), { at: new Date(1) }, ''];
  for (const message of messages) channel.publish(message);
  assert.deepEqual(early, []);
  await waitFor(() => late.length === 4);
  assert.deepEqual([early, late], [['€', ...messages.slice(0, 2)], messages]);
  assert.throws(
    () => channel.publish(Buffer.alloc(2 ** 20 + 1)),
    /too large for the channel 'news'/,
  );
  assert.throws(() => channel.publish(), /a message must be/);
});

test('a subscriber runs in the async context of its own subscribe', async () => {
  const channel = join(newSegment()).blade.newChannel('news');
  const [storage, seen] = [new AsyncLocalStorage(), []];
  const subscribe = () => channel.subscribe(() => seen.push(storage.getStore()));
  const ends = [storage.run('first', subscribe), storage.run('second', subscribe), subscribe()];
  channel.publish('');
  await waitFor(() => seen.length === 3);
  assert.deepEqual(seen, ['first', 'second', undefined]);
  for (const end of ends) end();
});

test('subscribers that answer each other for ever let the event loop turn', async () => {
  const channel = join(newSegment()).blade.newChannel('news');
  let [rounds, hasTurned] = [0, false];
  const again = () => {
    const end = channel.subscribe(() => {
      end();
      if (rounds++ === 0) setImmediate(() => (hasTurned = true));
      if (!hasTurned && rounds < 100_000) again();
    });
    channel.publish('');
  };
  again();
  await waitFor(() => hasTurned);
  assert.ok(rounds < 100_000);
});

test("each publisher's messages come in order, and an idle subscriber sleeps", async (t) => {
  const segment = newSegment();
  const subscriber = await spawnWithChannel(t, segment);
  await subscriber.run(listen);
  const publishers = [await spawnWithChannel(t, segment), await spawnWithChannel(t, segment)];
  const publish = (_, { channel }, name) => {
    for (let i = 0; i < 20_000; i++) channel.publish(`${name} ${i}`);
  };
  await Promise.all(publishers.map(({ run }, name) => run(publish, name)));
  await waitFor(() => subscriber.run((_, { heard }) => heard.length === 40_000));
  const next = [0, 0];
  for (const [message, missed] of await subscriber.run((_, { heard }) => heard)) {
    assert.deepEqual([message, missed], [`${message[0]} ${next[message[0]]++}`, 0]);
  }

  const before = sleepsOf(subscriber.pid);
  await publishers[0].run(() => new Promise((resolve) => setTimeout(resolve, 300)));
  assert.ok(sleepsOf(subscriber.pid) - before < 10);
});

test('a stopped subscriber holds up no publisher, and is told how many it has missed', async (t) => {
  const segment = newSegment();
  const subscriber = await spawnWithChannel(t, segment);
  const channel = join(segment).blade.newChannel('news');
  channel.publish('before');
  await subscriber.run(listen);
  subscriber.signal('SIGSTOP');
  for (let i = 0; i < 1000; i++) channel.publish(`${i}`.padEnd(10_000 + i));
  subscriber.signal('SIGCONT');
  await waitFor(() => subscriber.run((_, { heard }) => parseInt(heard.at(-1)?.[0]) === 999));
  const heard = await subscriber.run((_, kept) =>
    kept.heard.map(([text, missed]) => [parseInt(text), missed]),
  );
  let expected = 0;
  for (const [number, missed] of heard) {
    assert.equal(number, expected + missed);
    expected = number + 1;
  }
  assert.ok(heard.length > 300 && heard.length < 500, `${heard.length}`);
});

test("a subscriber's throw is uncaught, and costs nobody a message", async (t) => {
  const member = await spawnWithChannel(t, newSegment());
  await member.run((_, kept) => {
    kept.thrown = [];
    process.on('uncaughtException', (error) => kept.thrown.push(error));
    kept.channel.subscribe((message) => {
      throw message;
    });
  });
  await member.run(listen);
  await member.run((_, { channel }) => ['a', 'b'].forEach((message) => channel.publish(message)));
  await waitFor(() => member.run((_, { heard, thrown }) => heard.length + thrown.length === 4));
});
