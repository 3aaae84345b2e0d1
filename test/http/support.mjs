import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { defer, startPool } from '../support/pool.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { REPLY_DEADLINE_MS } from '../support/wait.mjs';

const APP = new URL('fixtures/app.mjs', import.meta.url);

/** Makes the head of an HTTP/1.1 request. `line` is its method and target. */
export const head = (line, ...fields) =>
  [`${line} HTTP/1.1`, 'Host: a', ...fields, '', ''].join('\r\n');

export const get = (target, ...fields) => head(`GET ${target}`, ...fields);

export const post = (target, body, ...fields) =>
  head(`POST ${target}`, `Content-Length: ${body.length}`, ...fields) + body;

/** The fixture app's `/large` gives this. */
export const LARGE = '0123456789'.repeat(700_100);

export const CHUNKED = 'Transfer-Encoding: chunked';

export const chunk = (data) => `${data.length.toString(16)}\r\n${data}\r\n`;

/** A client's connection that sends bytes as given, and reads replies strictly. Text is Latin-1. */
class Client {
  /** This has been received, and is not yet part of a reply. */
  unread = '';
  /** This becomes 'end', or the code of an error. */
  ending;
  #wake = () => {};

  constructor(socket) {
    this.socket = socket.setEncoding('latin1');
    const note = (change) => (value) => (change(value), this.#wake());
    const [data, end] = [(text) => (this.unread += text), (how) => (this.ending ??= how)];
    socket.on('data', note(data));
    socket.on('end', () => note(end)('end'));
    socket.on('error', ({ code }) => note(end)(code));
  }

  /** Resolves once the kernel has it all, with the error if there is one. */
  send(text) {
    return new Promise((resolve) => this.socket.write(text, 'latin1', resolve));
  }

  ask(text, options) {
    void this.send(text);
    return this.reply(options);
  }

  /** Waits for `condition`, and fails if the connection ends first. */
  async until(condition) {
    while (!condition()) {
      assert.ok(!this.ending, `cut short (${this.ending}) at: ${this.unread.slice(0, 200)}`);
      await new Promise((resolve, reject) => {
        const timer = setTimeout(() => reject(new Error('nothing came')), REPLY_DEADLINE_MS);
        this.#wake = () => resolve(clearTimeout(timer));
      });
    }
  }

  /** Resolves with `ending`. */
  async ended() {
    await this.until(() => this.ending);
    return this.ending;
  }

  async #take(size) {
    await this.until(() => this.unread.length >= size);
    const taken = this.unread.slice(0, size);
    this.unread = this.unread.slice(size);
    return taken;
  }

  async #line() {
    await this.until(() => this.unread.includes('\r\n'));
    return (await this.#take(this.unread.indexOf('\r\n') + 2)).slice(0, -2);
  }

  async #fields() {
    const fields = {};
    for (let line; (line = await this.#line()) !== '';) {
      const [, name, value] = /^([\w-]+): (.*)$/.exec(line) ?? assert.fail(`no field: ${line}`);
      const key = name.toLowerCase();
      fields[key] = key in fields ? `${fields[key]}, ${value}` : value;
    }
    return fields;
  }

  async #chunks() {
    for (let text = ''; ;) {
      const line = await this.#line();
      assert.match(line, /^[\da-f]+$/);
      if (parseInt(line, 16) === 0) return { text, trailers: await this.#fields() };
      text += await this.#take(parseInt(line, 16));
      assert.equal(await this.#take(2), '\r\n');
    }
  }

  /** Reads the body that follows a head with these headers, as `{ text, trailers }`. */
  async body({ 'content-length': length, 'transfer-encoding': coding }) {
    assert.ok(length === undefined || coding === undefined);
    if (coding !== undefined) return this.#chunks();
    if (length === undefined) assert.equal(await this.ended(), 'end', 'cut short');
    return { text: await this.#take(Number(length ?? this.unread.length)) };
  }

  /** Reads the next reply, which may be a 1xx, as `{ status, headers, text, trailers, json }`. */
  async reply({ headOnly = false } = {}) {
    const line = await this.#line();
    assert.match(line, /^HTTP\/1\.1 \d{3} /);
    const status = Number(line.slice(9, 12));
    const headers = await this.#fields();
    const isBare = headOnly || status < 200 || status === 204 || status === 304;
    const body = isBare ? { text: '' } : await this.body(headers);
    return { status, headers, ...body, json: () => JSON.parse(body.text) };
  }

  /** Reads a reply that must be the last, and be followed by a plain close. */
  async lastReply() {
    const reply = await this.reply();
    assert.equal(reply.headers.connection, 'close');
    assert.deepEqual([await this.ended(), this.unread], ['end', '']);
    return reply;
  }
}

/** `target` is `{ host, port }` or `{ path }`. The client's side stays open until it is closed. */
export async function openClient(t, target) {
  const socket = connect({ ...target, allowHalfOpen: true, noDelay: true });
  defer(t, () => socket.destroy());
  await once(socket, 'connect');
  return new Client(socket);
}

/** Starts a pool with `--http`, for the fixture app unless `options` name another. */
export async function startHttp(t, args = [], options = { app: APP }) {
  const { address, ...target } = await reserveAddress(t);
  const pool = await startPool(t, { ...options, args: ['--http', address, ...args] });
  const open = async (scope, text) => {
    const client = await openClient(scope, target);
    if (text !== undefined) void client.send(text);
    return client;
  };
  const events = async () => (await pool.request('/events')).json();
  const waitForEvent = (event) =>
    pool.waitUntil(async () => (await events()).includes(event), event);
  return { ...pool, target, open, events, waitForEvent };
}

/** Sends `text` again and again, a few milliseconds apart, until the test or the connection ends. */
export function trickle(t, client, text) {
  const timer = setInterval(() => client.socket.destroyed || client.send(text), 10);
  defer(t, () => clearInterval(timer));
}
