// Clients that send numbered POSTs over both protocols, and check each reply.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { defer } from '../support/pool.mjs';
import { REPLY_DEADLINE_MS } from '../support/wait.mjs';
import { openWire } from '../support/wire.mjs';

const MOST_REQUESTS = 100_000;

async function openFastCgi(scope, path) {
  const wire = await openWire(scope, path);
  const post = (uri, body, cookie) =>
    wire.ask(uri, { method: 'POST', body, params: { HTTP_COOKIE: cookie } });
  return { socket: wire.socket, post };
}

async function openHttp(scope, path) {
  const socket = connect(path).setEncoding('latin1');
  defer(scope, () => socket.destroy());
  await once(socket, 'connect');
  let [text, onChange] = ['', () => {}];
  socket.on('error', () => {}).on('close', () => onChange());
  socket.on('data', (chunk) => ((text += chunk), onChange()));
  socket.setTimeout(REPLY_DEADLINE_MS, () => socket.destroy());

  async function post(uri, body, cookie) {
    const fields = `Host: a\r\nCookie: ${cookie}\r\nContent-Length: ${body.length}`;
    text = '';
    socket.write(`POST ${uri} HTTP/1.1\r\n${fields}\r\n\r\n${body}`);
    for (;;) {
      const [, status, length, rest] =
        /^\S+ (\d+) .*?content-length: (\d+)\r.*?\n\r\n(.*)$/is.exec(text) ?? [];
      if (rest?.length >= Number(length)) return { status: Number(status), text: rest };
      if (socket.destroyed) throw new Error('closed with no reply');
      await new Promise((resolve) => (onChange = resolve));
    }
  }
  return { socket, post };
}

export class Load {
  answered = 0;
  refused = 0;
  /** Each says how a request went wrong, and for how long before it its connection was not used. */
  faults = [];
  #sent = 0;
  #connecting = new Set();
  #clients = [];
  #isOver = false;

  constructor(scope, sockets) {
    Object.assign(this, { scope, sockets });
  }

  /**
   * Starts clients that ask until `isDone`, which sees how many each has sent. A request takes `work`
   * milliseconds in the app. Resolves to their connections once all have their last reply.
   */
  add(count, { work = 0, isKept = true, isDone = () => false } = {}) {
    const started = Array.from({ length: count }, (_, i) => this.#run(i, work, isKept, isDone));
    this.#clients.push(...started);
    return Promise.all(started);
  }

  /** Resolves once no more will be sent. A request on its way at a stop is not promised a reply. */
  async stopSending() {
    this.#isOver = true;
    await Promise.allSettled(this.#connecting);
  }

  async finish() {
    await this.stopSending();
    await Promise.all(this.#clients);
  }

  async #run(client, work, isKept, isDone) {
    const [protocol, open] = client % 2 === 0 ? ['fastcgi', openFastCgi] : ['http', openHttp];
    const cookie = `bladefcgi_worker=${client % 3}`;
    let link, usedAt;
    for (let count = 0; !this.#isOver && !isDone(count) && this.#sent < MOST_REQUESTS; count++) {
      const body = String(this.#sent++);
      let unusedFor = 0;
      try {
        if (!link || link.socket.destroyed) {
          usedAt = Date.now();
          const opening = open(this.scope, this.sockets[protocol]);
          this.#connecting.add(opening);
          link = await opening.finally(() => this.#connecting.delete(opening));
        }
        [unusedFor, usedAt] = [Date.now() - usedAt, Date.now()];
        const { status, text } = await link.post(`/?${work}`, body, cookie);
        if (status === 503) this.refused++;
        else if (status === 200 && text === body) this.answered++;
        else throw new Error(`got ${status} ${text}`);
        if (!isKept || status === 503) link.socket.destroy();
      } catch (error) {
        const kind = `${isKept ? 'kept' : 'new'} ${protocol}`;
        this.faults.push({
          text: `${new Date().toISOString()} ${kind}: ${error.message}`,
          unusedFor,
        });
        return link?.socket.destroy();
      }
      await sleep(10);
    }
    return link?.socket;
  }
}
