import assert from 'node:assert/strict';
import { ABORT, openWire, record, request } from '../support/wire.mjs';

/** Gives a function that returns whole numbers below its argument, the same ones for one seed. */
export function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b9) | 1;
  return (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % limit;
  };
}

/** Makes up a request, and the body that its reply must have. */
export function invent(below, token) {
  const ways = ['plain', 'plain', 'plain', 'plain', 'after', 'wait', 'echo', 'stream'];
  const how = below(40) === 0 ? 'block' : ways[below(ways.length)];
  const amount = { block: 1 + below(40), wait: below(5) }[how] ?? 1 + below(2 ** below(16));
  const expected = how === 'echo' || how === 'stream' ? token.repeat(amount) : token;
  const query = new URLSearchParams({ token, how, amount });
  return { token, expected, uri: `/?${query}`, body: how === 'echo' ? expected : undefined };
}

function inventRecords(below, id, token) {
  const { expected, uri, body } = invent(below, token);
  const method = body === undefined ? 'GET' : 'POST';
  return { id, token, expected, bytes: request(uri, { id, method, body }) };
}

/** Sends rounds of requests until `isOver()`, and returns how many replies it has checked. */
export async function runClient(scope, address, seed, isOver) {
  const below = seeded(seed);
  let wire = await openWire(scope, address);
  let checked = 0;
  for (let round = 0; !isOver(); round++) {
    const count = below(3) === 0 ? 2 + below(4) : 1;
    const requests = Array.from({ length: count }, (_, i) =>
      inventRecords(below, i + 1, `<${seed}.${round}.${i}>`),
    );
    const bytes = Buffer.concat(requests.map((each) => each.bytes));
    const ending = ['leave', 'break off', 'half-close', 'abort'][below(24)];

    const cut = below(4) === 0 || ending === 'break off' ? below(bytes.length) : bytes.length;
    await wire.send(bytes.subarray(0, cut));
    if (ending !== 'break off') await wire.send(bytes.subarray(cut));
    if (ending === 'half-close') wire.socket.end();
    if (ending === 'abort') await wire.send(record(ABORT, 1));

    for (const { id, token, expected } of ending === 'leave' || ending === 'break off'
      ? []
      : requests) {
      const reply = await wire.reply(id);
      const mayBeCut = ending === 'abort' && id === 1;
      if (mayBeCut && reply.status === undefined) continue;
      assert.deepEqual([reply.status, reply.headers['x-token']], [200, token]);
      assert.ok(mayBeCut ? expected.startsWith(reply.text) : reply.text === expected, token);
      checked++;
    }
    if (ending !== undefined) {
      wire.socket.destroy();
      wire = await openWire(scope, address);
    }
  }
  return checked;
}
