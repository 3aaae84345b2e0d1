// What the browser must see, whichever server is in front.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { tempDir, waitFor } from '../support/pool.mjs';
import { runProgram } from '../support/processes.mjs';

function reply({ server, mount }, { headers = [], ...rest }, options) {
  const query = new URLSearchParams({ headers: JSON.stringify(headers), ...rest });
  return server.request(`${mount}/reply?${query}`, options);
}

/** A file through which the test and the app signal each other. */
function createFlag(t) {
  const dir = tempDir(t);
  chmodSync(dir, 0o777);
  const path = join(dir, randomUUID());
  return {
    query: `flag=${encodeURIComponent(path)}`,
    raise: () => writeFileSync(path, ''),
    read: () => (existsSync(path) ? readFileSync(path, 'utf8') : undefined),
  };
}

/** Opens a reply whose rest the app holds back until the flag is raised. */
async function firstPiece(server, path) {
  const response = await server.open(path, { signal: AbortSignal.timeout(20_000) });
  await once(response, 'readable');
  assert.equal(String(response.read()), 'first\n');
  return response;
}

export const replyChecks = {
  async 'a 201 keeps its status beside Location, and redirects theirs'(front) {
    for (const status of [201, 301, 302, 303, 307]) {
      const answer = await reply(front, { status, headers: ['location', '/new'], body: 'made' });
      assert.deepEqual(
        [answer.status, answer.headers.location, answer.text],
        [status, '/new', 'made'],
      );
    }
  },

  async "an error status keeps the app's own body"(front) {
    for (const status of [404, 503]) {
      const answer = await reply(front, { status, body: 'ours' });
      assert.deepEqual([answer.status, answer.text], [status, 'ours']);
    }
  },

  async 'Set-Cookie repeats, and Content-Length counts bytes'(front) {
    const headers = ['set-cookie', 'a=1', 'set-cookie', 'b=2'];
    const answer = await reply(front, { headers, body: 'é€' });
    assert.deepEqual(answer.headers['set-cookie'], ['a=1', 'b=2']);
    assert.deepEqual([answer.headers['content-length'], answer.text], ['5', 'é€']);
  },

  async "an app's Status and hop-by-hop headers corrupt nothing"(front) {
    const headers = ['status', '418', 'transfer-encoding', 'chunked', 'connection', 'upgrade'];
    const answer = await reply(front, { headers, body: 'plain' });
    assert.deepEqual([answer.status, answer.text], [200, 'plain']);
  },

  async 'HEAD, 204 and 304 have no body, and the connection goes on'(front, t) {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    t.after(() => agent.destroy());
    for (const [method, status] of [
      ['HEAD', 200],
      ['GET', 204],
      ['GET', 304],
    ]) {
      const answer = await reply(front, { status, body: 'unwanted' }, { agent, method });
      assert.deepEqual([answer.status, answer.text], [status, '']);
      if (method === 'HEAD') assert.equal(answer.headers['content-length'], '8');
      assert.equal((await reply(front, { body: 'next' }, { agent })).text, 'next');
    }
  },

  async 'a head of 12 kB passes'({ server, mount }) {
    const answer = await server.request(`${mount}/big-head?count=4&size=3000`);
    assert.deepEqual([answer.status, answer.headers['x-3']?.length], [200, 3000]);
  },

  async 'a reply of many records arrives whole'({ server, mount }) {
    const blocks = Array.from({ length: 20 }, (_, i) => Buffer.alloc(100_000, `${i},`));
    const { body } = await server.request(`${mount}/download?blocks=20`);
    assert.ok(body.equals(Buffer.concat(blocks)));
  },

  async 'a throw, a 1xx or a line break in a header is a 500 that tells nothing'(front) {
    for (const answer of [
      await front.server.request(`${front.mount}/throw`),
      await reply(front, { status: 103, body: 'secret' }),
      await reply(front, { headers: ['a', 'b\r\nSet-Cookie: secret=1'] }),
    ]) {
      assert.equal(answer.status, 500);
      assert.doesNotMatch(answer.text + answer.rawHeaders, /secret/);
    }
  },

  async 'a stream arrives unbuffered'({ server, mount }, t) {
    const flag = createFlag(t);
    const response = await firstPiece(server, `${mount}/stream?${flag.query}`);
    flag.raise();
    assert.equal(await text(response), 'second\n');
  },

  async 'a client that leaves a stream aborts its signal'({ server, mount }, t) {
    const flag = createFlag(t);
    const response = await server.open(`${mount}/endless?${flag.query}`);
    await once(response, 'data');
    response.destroy();
    await waitFor(() => flag.read() === 'aborted');
  },

  async 'an upload that is cut short never looks complete'({ server, mount, name }, t) {
    const flag = createFlag(t);
    const socket = connect(server.port, server.host).on('error', () => {});
    const head = `POST ${mount}/upload?${flag.query} HTTP/1.1\r\nHost: h.test\r\n`;
    socket.end(`${head}Content-Length: 900000\r\n\r\n${'x'.repeat(300_000)}`).resume();
    await new Promise((resolve) => socket.on('close', resolve));
    if (['nginx', 'lighttpd', 'mod_fcgid'].includes(name)) {
      // These take the whole upload before they call the app.
      await server.request(`${mount}/`);
      assert.equal(flag.read(), undefined);
    } else {
      assert.equal(await waitFor(flag.read), 'failed');
    }
  },

  async 'a failure mid-body breaks a reply of known length'({ server, mount }, t) {
    const flag = createFlag(t);
    const response = await firstPiece(server, `${mount}/fail-late?${flag.query}&length=100`);
    flag.raise();
    await assert.rejects(text(response), { code: 'ECONNRESET' });
  },

  async 'a failure mid-body breaks a stream, where the server can tell'(front, t) {
    const { server, mount, name } = front;
    const flag = createFlag(t);
    const response = await firstPiece(server, `${mount}/fail-late?${flag.query}`);
    flag.raise();
    const isOldCaddy =
      name === 'Caddy' && (await runProgram('caddy', ['version'])).stdout.startsWith('2.6.');
    if (isOldCaddy || name === 'mod_fcgid') assert.equal((await text(response)).trim(), '');
    else await assert.rejects(text(response), { code: 'ECONNRESET' });
  },

  // This comes last, as HAProxy 2.6 leaves the upload hanging. A later request that shared its
  // multiplexed connection would never see that connection close.
  async 'a reply that leaves the upload unread arrives, and so does the next'(front, t) {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    t.after(() => agent.destroy());
    for (let round = 0; round < 3; round++) {
      const body = Buffer.alloc(2_000_000);
      const answer = await reply(front, { status: 403, body: 'early' }, { body, agent });
      assert.deepEqual([answer.status, answer.text], [403, 'early']);
      assert.equal((await reply(front, { body: 'next' })).text, 'next');
      // HAProxy 2.6 never reads the rest of such an upload, so that connection is of no more use.
      if (front.name.startsWith('HAProxy')) break;
    }
  },
};
