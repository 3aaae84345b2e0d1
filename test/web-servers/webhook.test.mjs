// An app that replies first, and reads the body afterwards.
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { describe, test } from 'node:test';
import { get, head, openClient, startHttp } from '../http/support.mjs';
import { fullTest, narrowed } from '../support/extent.mjs';
import { needs, startPool, waitFor } from '../support/pool.mjs';
import { isAlive } from '../support/processes.mjs';
import { startSite } from '../support/web-servers.mjs';
import * as wire from '../support/wire.mjs';
import { FRONTS } from './fronts.mjs';

const app = new URL('fixtures/webhook-app.mjs', import.meta.url);
const BODIES = [300_000, 5_000_000].map((size) => randomBytes(size));
const FIRST_PART = 1000;
/** These have the whole body before they begin the request. */
const BUFFERING = ['nginx', 'mod_fcgid', 'lighttpd'];

const hashOf = (body) => createHash('sha1').update(body).digest('hex');
const outcome = ({ log }, name) =>
  waitFor(() => new RegExp(`${name} got (.*)\n`).exec(log())?.[1], { what: log });

/** Each of these sends a body's first part, and returns ways to send the rest and get the reply. */
const BEGINNINGS = {
  async HTTP(t, pool, name, body) {
    const client = await pool.open(t, head(`POST /?${name}`, `Content-Length: ${body.length}`));
    await client.send(body.subarray(0, FIRST_PART));
    return {
      sendRest: () => client.send(body.subarray(FIRST_PART)),
      reply: () => client.reply(),
      askAgain: () => client.ask(get('/?again')),
    };
  },
  async FastCGI(t, pool, name, body) {
    const connection = await wire.openWire(t, pool.socket);
    const params = { CONTENT_LENGTH: String(body.length) };
    const stdin = (part) => wire.records(wire.STDIN, 1, part);
    await connection.send(
      wire.head(`/?${name}`, { method: 'POST', params }),
      ...stdin(body.subarray(0, FIRST_PART)),
    );
    return {
      sendRest: () =>
        connection.send(...stdin(body.subarray(FIRST_PART)), wire.record(wire.STDIN, 1)),
      async reply() {
        await pool.waitUntil(() => connection.partial().text === 'accepted');
        return connection.partial();
      },
      askAgain: () => connection.reply().then(() => connection.ask('/?again')),
    };
  },
};

describe('a webhook', { concurrency: 2 }, () => {
  for (const [protocol, begin] of Object.entries(BEGINNINGS)) {
    test(`gets its whole body over ${protocol}, even if the client waits for the reply`, async (t) => {
      const pool = await startHttp(t, [], { app });
      for (const body of narrowed(BODIES, BODIES[0])) {
        for (const waits of [false, true]) {
          const name = `${body.length}-${waits}`;
          const upload = await begin(t, pool, name, body);
          const sent = waits || upload.sendRest();
          assert.equal((await upload.reply()).status, 202);
          await (waits ? upload.sendRest() : sent);
          assert.equal(await outcome(pool, name), hashOf(body));
          assert.equal((await upload.askAgain()).status, 202);
        }
      }
    });

    fullTest(`loses no body over ${protocol} to a reload after its reply`, async (t) => {
      const pool = await startHttp(t, ['--workers=2'], { app });
      const old = pool.workers().map(({ pid }) => pid);
      const uploads = await Promise.all(BODIES.map((body) => begin(t, pool, body.length, body)));
      for (const upload of uploads) assert.equal((await upload.reply()).status, 202);
      pool.signal('HUP');
      await pool.waitForLog(/\breloaded\b/);
      for (const upload of uploads) await upload.sendRest();
      for (const body of BODIES) assert.equal(await outcome(pool, body.length), hashOf(body));
      await pool.waitUntil(() => !old.some(isAlive));
      for (const upload of uploads) assert.equal((await upload.askAgain()).status, 202);
    });
  }

  for (const { name, programs, start } of FRONTS.filter((front) => front.name !== '--http')) {
    const title = BUFFERING.includes(name) ? 'its whole body' : 'its whole body or an error';
    fullTest(`gets ${title} behind ${name}`, needs(...programs), async (t) => {
      let pool;
      const sharedPool = async () => (pool = await startPool(t, { app }));
      const server = await start(t, { app, args: [], sharedPool });
      // Under mod_fcgid, the app's output is in Apache's log.
      const log = () => (pool ?? server).log();
      for (const body of BODIES) {
        assert.equal((await server.request(`/?${body.length}`, { body })).status, 202);
        const got = await outcome({ log }, body.length);
        // The others pass a body on as it comes, and stop if a pause has let the reply out.
        if (BUFFERING.includes(name) || !got.startsWith('ECONNRESET'))
          assert.equal(got, hashOf(body));
      }
    });
  }

  fullTest('hears before --read-timeout that Apache sends no more', needs('apache2'), async (t) => {
    const { pool, server } = await startSite(t, 'apache', { app, args: ['--read-timeout=10m'] });
    const [body] = BODIES;
    const client = await openClient(t, { host: server.host, port: server.port });
    await client.send(head('POST /?paused', `Content-Length: ${body.length}`));
    await client.send(body.subarray(0, 100_000));
    assert.match(await outcome(pool, 'paused'), /^ECONNRESET/);
    assert.equal((await client.ask(body.subarray(100_000))).status, 202);
  });
});
