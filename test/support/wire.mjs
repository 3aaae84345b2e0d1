// FastCGI by hand, for tests that must say exactly which bytes go out. It shares no code with the
// product's client.
import { once } from 'node:events';
import { connect } from 'node:net';
import { defer } from './cleanup.mjs';
import { REPLY_DEADLINE_MS, waitFor } from './wait.mjs';

export const [BEGIN, ABORT, END, PARAMS, STDIN, STDOUT, STDERR, DATA] = [1, 2, 3, 4, 5, 6, 7, 8];
export const [GET_VALUES, GET_VALUES_RESULT, UNKNOWN_TYPE] = [9, 10, 11];

export function record(type, id, content = '', padding = 0) {
  const body = Buffer.from(content, 'latin1');
  const header = Buffer.from([1, type, id >> 8, id, body.length >> 8, body.length, padding, 0]);
  return Buffer.concat([header, body, Buffer.alloc(padding, 0xaa)]);
}

/** The records of a stream, without the empty one that ends it. */
export function records(type, id, content, size = 65535, padding = 0) {
  const bytes = Buffer.from(content, 'latin1');
  const list = [];
  for (let at = 0; at < bytes.length; at += size) {
    list.push(record(type, id, bytes.subarray(at, at + size), padding));
  }
  return list;
}

export function pairs(list, alwaysLong = false) {
  const length = (n) =>
    Buffer.from(n < 128 && !alwaysLong ? [n] : [0x80 | (n >>> 24), n >> 16, n >> 8, n]);
  const entries = Array.isArray(list) ? list : Object.entries(list);
  return Buffer.concat(
    entries.flatMap(([name, value]) => [
      length(name.length),
      length(value.length),
      Buffer.from(name + value, 'latin1'),
    ]),
  );
}

export const begin = (id, { keep = true, role = 1 } = {}) =>
  record(BEGIN, id, Buffer.from([0, role, keep ? 1 : 0, 0, 0, 0, 0, 0]));

/** A request up to the end of its params. `params` is an object to add, or the whole list. */
export function head(uri, { id = 1, params = {}, method = 'GET', ...options } = {}) {
  const all = Array.isArray(params)
    ? params
    : { REQUEST_METHOD: method, REQUEST_URI: uri, ...params };
  return Buffer.concat([
    begin(id, options),
    ...records(PARAMS, id, pairs(all)),
    record(PARAMS, id),
  ]);
}

export function request(uri, { id = 1, body = '', ...options } = {}) {
  const stdin = [...records(STDIN, id, body), record(STDIN, id)];
  return Buffer.concat([head(uri, { id, ...options }), ...stdin]);
}

function replyOf(list) {
  const stream = (type) => Buffer.concat(list.filter((r) => r.type === type).map((r) => r.content));
  const stdout = stream(STDOUT);
  const split = stdout.indexOf('\r\n\r\n');
  const lines = split < 0 ? [] : stdout.toString('latin1', 0, split).split('\r\n');
  const fields = lines.map((line) => /^([^:]*): (.*)$/s.exec(line).slice(1));
  const headers = Object.fromEntries(fields.map(([name, value]) => [name.toLowerCase(), value]));
  const body = stdout.subarray(split < 0 ? 0 : split + 4);
  return {
    status: headers.status && parseInt(headers.status),
    lines,
    headers,
    body,
    text: body.toString(),
    json: () => JSON.parse(body),
    stderr: stream(STDERR).toString(),
    protocolStatus: list.find((r) => r.type === END)?.content[4],
  };
}

/** A connection that keeps the records it receives. It is closed at the end of the test. */
export async function openWire(t, address, options = {}) {
  const target = typeof address === 'string' ? { path: address } : address;
  const socket = connect({ ...target, noDelay: true, ...options });
  defer(t, () => socket.destroy());
  await once(socket, 'connect');

  let received = [];
  let rest = Buffer.alloc(0);
  const wire = { socket, closed: false, garbage: () => rest };
  let wake = () => {};
  socket.on('error', () => {});
  socket.on('close', () => ((wire.closed = true), wake()));
  socket.on('data', (chunk) => {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= 8 && rest[0] === 1 && rest.length >= 8 + rest.readUInt16BE(4) + rest[6]) {
      const end = 8 + rest.readUInt16BE(4);
      received.push({ type: rest[1], id: rest.readUInt16BE(2), content: rest.subarray(8, end) });
      rest = rest.subarray(end + rest[6]);
    }
    wake();
  });

  /** Takes the records of `id` up to the first of `type`. */
  async function take(type, id) {
    let deadline;
    const late = new Promise((_, reject) => {
      const error = new Error(`no record of type ${type} for request ${id} came in time`);
      deadline = setTimeout(reject, REPLY_DEADLINE_MS, error).unref();
    });
    return Promise.race([takeWhenThere(type, id), late]).finally(() => clearTimeout(deadline));
  }

  async function takeWhenThere(type, id) {
    for (;;) {
      const last = received.findIndex((r) => r.type === type && r.id === id);
      if (last >= 0) {
        const taken = received.slice(0, last + 1).filter((r) => r.id === id);
        received = received.filter((r, index) => r.id !== id || index > last);
        return taken;
      }
      if (wire.closed) throw new Error(`closed before a record of type ${type} for request ${id}`);
      const earlier = wake;
      await new Promise((resolve) => (wake = () => ((wake = () => {}), earlier(), resolve())));
    }
  }

  return Object.assign(wire, {
    /** Resolves once the bytes have left, or cannot. */
    send: (...parts) => new Promise((resolve) => socket.write(Buffer.concat(parts), resolve)),
    take,
    reply: async (id = 1) => replyOf(await take(END, id)),
    /** The reply as far as it has come. */
    partial: (id = 1) => replyOf(received.filter((r) => r.id === id)),
    ask(uri, requestOptions) {
      socket.write(request(uri, requestOptions));
      return wire.reply(requestOptions?.id);
    },
    whenClosed: () => waitFor(() => wire.closed),
  });
}
