// Plays a scenario against fixtures/scripted.mjs. A scenario is the app's plan, and the client's steps.
import { createHash } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { createScope, defer, tempDir, waitFor } from '../../support/pool.mjs';
import { startProcess } from '../../support/processes.mjs';
import { openClient, startHttp } from '../support.mjs';

const APP = new URL('../fixtures/scripted.mjs', import.meta.url);
/** A step that takes longer than this has hung. */
const PATIENCE_MS = Number(process.env.SOCKET_PATIENCE ?? 20_000);
/** The pool frames a reply and dates it in its own way. */
const FRAMING = /^(date|keep-alive|content-length|transfer-encoding)$/;

export const filler = (size) => ''.padEnd(size, '0123456789');

const brief = (text) => {
  if (text.length <= 200) return text;
  const hash = createHash('sha1').update(text).digest('hex');
  return text === filler(text.length) ? text.length : `${text.length} bytes, ${hash}`;
};

function patiently(promise, what) {
  let timer;
  const late = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`waited in vain for ${what}`)), PATIENCE_MS);
  });
  return Promise.race([promise, late]).finally(() => clearTimeout(timer));
}

async function readReply(client) {
  try {
    const { status, headers, text, trailers } = await client.reply();
    const kept = Object.entries({ ...headers, ...trailers }).filter(
      ([name, value]) => !FRAMING.test(name) && value !== 'keep-alive',
    );
    return [status, brief(text), ...kept.map((field) => field.join(': ')).toSorted()];
  } catch (error) {
    if (!client.ending) throw error;
    client.unread = '';
    return 'no whole reply';
  }
}

/** What a step returns is part of the outcome. */
const CLIENT_STEPS = {
  send: ({ client }, text) => void client.send(text),
  reply: ({ client }) => readReply(client),
  async bytes({ client }, size) {
    await client.until(() => client.ending || client.unread.length >= size);
    const text = client.unread.slice(0, size);
    client.unread = client.unread.slice(size);
    return brief(text);
  },
  /** Gives all that is yet to come, and how the connection ended. */
  async rest({ client }) {
    const ending = await client.ended();
    return [brief(client.unread), ending];
  },
  /** This is for an ending at which the kernel decides how much arrives, and whether by a reset. */
  gone: async ({ client }) => void (await client.ended()),
  leave: ({ client }) => void client.socket.end(),
  close: ({ client }) => void client.socket.destroy(),
  reset: ({ client }) => void client.socket.resetAndDestroy(),
  seen: ({ stage }, event) => stage.seen(event),
  set: async ({ stage }, settings) => void (await stage.ask('set', settings)),
  cue: async ({ stage }) => void (await stage.ask('cue')),
  /** Goes on with a second connection, and leaves the first open. */
  another: async (scene) => void (scene.client = await scene.open()),
};

/** `start` gets the app's environment, and gives an object with the server's `target`. */
async function direct(t, options, start) {
  const path = join(tempDir(t), 'director.sock');
  const listener = createServer();
  await once(listener.listen(path), 'listening');
  defer(t, () => listener.close());
  const [[line], started] = await Promise.all([
    once(listener, 'connection'),
    start({ DIRECTOR: path, OPTIONS: JSON.stringify(options) }),
  ]);
  defer(t, () => line.destroy());
  const news = new EventEmitter();
  createInterface({ input: line }).on('line', (text) => {
    const { event, answer } = JSON.parse(text);
    if (event) stage.events.push(event);
    news.emit(event ? 'event' : 'answer', answer);
  });

  const stage = {
    ...started,
    events: [],
    async ask(...command) {
      line.write(`${JSON.stringify(command)}\n`);
      return (await patiently(once(news, 'answer'), `an answer; ${started.log()}`))[0];
    },
    async seen(event) {
      while (!stage.events.includes(event)) await patiently(once(news, 'event'), event);
    },
    async begin(plan) {
      await stage.ask('begin', plan);
      stage.events = [];
    },
    /** Gives the app's events, once its server counts no connection. */
    async settled() {
      const isEmpty = async () => (await stage.ask('count')) === 0;
      await waitFor(isEmpty, { timeout: PATIENCE_MS, what: 'a count of 0 connections' });
      return stage.events;
    },
    play: (scenario) => play(stage, scenario),
  };
  return stage;
}

/** Gives `{ got, events }`, which are what the client and the app have seen. */
async function play(stage, { client: steps, ...plan }) {
  await stage.begin(plan);
  const scope = createScope();
  const open = () => openClient(scope, stage.target);
  const got = [];
  try {
    const scene = { stage, open, client: await open() };
    for (const step of steps) {
      const [name, ...args] = [step].flat();
      const what = `${name}, after ${JSON.stringify([got, stage.events])}`;
      const result = await patiently(CLIENT_STEPS[name](scene, ...args), what);
      if (result !== undefined) got.push(result);
    }
  } finally {
    await scope.close();
  }
  return { got, events: await stage.settled() };
}

/** `options` are those of `createServer`. */
export const stagePool = (t, options = {}) =>
  direct(t, options, (env) => startHttp(t, [], { app: APP, env }));

export const stageNode = (t, options = {}) =>
  direct(t, options, async (env) => {
    const file = fileURLToPath(APP);
    const node = startProcess(t, process.execPath, [file], { env: { ...env, ALONE: '1' } });
    const [, port] = await node.waitForLog(/port (\d+)\./);
    return { ...node, target: { host: '127.0.0.1', port: Number(port) } };
  });

/** Sorts events by what has emitted them, and keeps the order of each one's own. */
export function bySource(events) {
  const sources = {};
  for (const event of events) {
    const [, source, what] = /^(\w+): (.*)$/s.exec(event);
    (sources[source] ??= []).push(what);
  }
  return sources;
}
