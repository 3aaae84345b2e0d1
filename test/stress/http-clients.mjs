import assert from 'node:assert/strict';
import { chunk, CHUNKED, get, head, openClient, post } from '../http/support.mjs';
import { invent, seeded } from './clients.mjs';

const ENDINGS = ['leave', 'reset', 'break off', 'half-close', 'close', 'nonsense'];

function spell(below, { uri, body: wanted }, fields) {
  // A body that the app does not read has to be drained.
  const body = wanted ?? (below(6) === 0 ? 'x'.repeat(1 + below(2 ** below(19))) : undefined);
  if (body === undefined) return get(uri, ...fields);
  if (below(2) === 0) return post(uri, body, ...fields);
  const cut = below(body.length);
  const chunks = [body.slice(0, cut), body.slice(cut)].filter(Boolean).map(chunk);
  return `${head(`POST ${uri}`, CHUNKED, ...fields)}${chunks.join('')}0\r\nA: b\r\n\r\n`;
}

/** Works like `runClient`, over a kept HTTP connection. */
export async function runHttpClient(scope, target, seed, isOver) {
  const below = seeded(seed);
  let client = await openClient(scope, target);
  let checked = 0;
  for (let round = 0; !isOver(); round++) {
    const count = below(3) === 0 ? 2 + below(4) : 1;
    const ending = ENDINGS[below(30)];
    const requests = Array.from({ length: count }, (_, i) =>
      invent(below, `<${seed}.${round}.${i}>`),
    );
    const fieldsOf = (i) => (ending === 'close' && i === count - 1 ? ['Connection: close'] : []);
    let text = requests.map((each, i) => spell(below, each, fieldsOf(i))).join('');
    if (ending === 'nonsense') text += 'nonsense';

    const cut = below(4) === 0 || ending === 'break off' ? below(text.length) : text.length;
    await client.send(text.slice(0, cut));
    if (ending !== 'break off' && cut < text.length) await client.send(text.slice(cut));
    if (ending === 'half-close') client.socket.end();
    if (ending === 'reset' && target.port) client.socket.resetAndDestroy();

    const stays = !['leave', 'reset', 'break off'].includes(ending);
    for (const { token, expected } of stays ? requests : []) {
      const reply = await client.reply();
      assert.deepEqual([reply.status, reply.headers['x-token']], [200, token]);
      assert.ok(reply.text === expected, token);
      checked++;
    }
    if (ending === undefined) continue;
    if (ending === 'nonsense') assert.equal((await client.reply()).status, 400);
    if (stays) assert.deepEqual([await client.ended(), client.unread], ['end', '']);
    client.socket.destroy();
    client = await openClient(scope, target);
  }
  return checked;
}
