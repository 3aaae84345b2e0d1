import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { FrameFollower } from '../../dist/request/server/frame-follower.js';

const ACCEPTED = 'HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\n\r\n';
const CLOSE = 8;

function encode({ flags, opcode, size, filler }) {
  const header = Buffer.alloc(size < 126 ? 2 : size < 65536 ? 4 : 10);
  header[0] = (flags << 4) | opcode;
  header[1] = { 2: size, 4: 126, 10: 127 }[header.length];
  if (size >= 126) header.writeUIntBE(size, size < 65536 ? 2 : 4, size < 65536 ? 2 : 6);
  return Buffer.concat([header, Buffer.alloc(size, filler)]);
}

const frames = fc.array(
  fc.record({
    flags: fc.nat(15),
    opcode: fc.constantFrom(0, 1, 2, 9, 10, 1, 2, CLOSE),
    size: fc.oneof(fc.nat(300), fc.constantFrom(0, 125, 126, 127, 65535, 65536, 70_000)),
    // These payloads look like close frames, empty frames, long lengths and the end of a head.
    filler: fc.constantFrom(0x88, 0, 127, 10),
  }),
  { maxLength: 6 },
);

/** Gives the bytes to a new follower, and says whether a close frame may come after them. */
function mayCloseAfter(text) {
  const follower = new FrameFollower();
  follower.follow(Buffer.from(text, 'latin1'));
  return follower.mayClose;
}

test('however the output is split, a close may come just between frames, and not after one', () => {
  const steps = fc.array(fc.oneof(fc.nat(12), fc.nat(80_000)), { maxLength: 60 });
  fc.assert(
    fc.property(frames, steps, fc.nat(127), (list, sizes, stopAt) => {
      const pieces = [Buffer.from(ACCEPTED), ...list.map(encode)];
      const bytes = Buffer.concat(pieces);
      let end = 0;
      const ends = pieces.map(({ length }) => (end += length));
      const closedAt = list.findIndex(({ opcode }) => opcode === CLOSE);
      const allowed = closedAt < 0 ? ends : ends.slice(0, closedAt + 1);

      // Random cuts would seldom meet a frame's end or its header, so some of those are added.
      let sum = 0;
      const near = ends.filter((_, at) => (stopAt >> at) & 1).flatMap((at) => [at - 1, at]);
      const inHeaders = near.map((at, turn) => at + (sizes[turn] ?? 0));
      const cuts = [...sizes.map((size) => (sum += size)), ...near, ...inHeaders, bytes.length];
      const follower = new FrameFollower();
      let from = 0;
      for (const cut of cuts.filter((at) => at <= bytes.length).sort((a, b) => a - b)) {
        follower.follow(bytes.subarray(from, cut));
        assert.equal(follower.mayClose, allowed.includes(cut), `at byte ${cut}`);
        from = cut;
      }
    }),
    { numRuns: 500 },
  );
});

test('no close may follow what is not an open WebSocket', () => {
  for (const text of [
    '',
    ACCEPTED.slice(0, -1),
    'HTTP/1.1 401 Unauthorized\r\n\r\n',
    `${ACCEPTED}\x81\x80mask`,
    // The low half of this length is 0.
    `${ACCEPTED}\x82\x7f\0\0\0\x01\0\0\0\0`,
  ]) {
    assert.equal(mayCloseAfter(text), false, JSON.stringify(text));
  }
  assert.equal(mayCloseAfter('HTTP/1.0 101\nUpgrade: websocket\n\n'), true);
});

test('text is followed as its bytes would be', () => {
  const follower = new FrameFollower();
  follower.followText(`${ACCEPTED}\x81\x05`, 'latin1');
  follower.followText('€', 'utf8');
  assert.equal(follower.mayClose, false);
  follower.followText('é', 'utf8');
  assert.equal(follower.mayClose, true);
});
