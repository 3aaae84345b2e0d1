// What the app must see, whichever server is in front. Each check gets `{ server, mount, name }`.
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { PassThrough } from 'node:stream';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

export async function echo(server, path, options) {
  const reply = await server.request(path, options);
  assert.equal(reply.status, 200, `${path}: ${reply.text}\n${server.log()}`);
  return reply.json();
}

async function assertPaths({ server, mount }, expected) {
  for (const [path, pathInfo] of Object.entries(expected)) {
    const { env } = await echo(server, mount + path);
    assert.deepEqual([env.SCRIPT_NAME, env.PATH_INFO], [mount, pathInfo], path);
    assert.equal(env.REQUEST_URI, mount + path);
  }
}

/** These hold with --path-source cgi too, where the web server has normalised the path. */
export const pathChecks = {
  async 'SCRIPT_NAME is the mount, and PATH_INFO the rest, decoded once'(front) {
    await assertPaths(front, {
      '/': '/',
      '/x': '/x',
      '/x/y/?q=/z': '/x/y/',
      '/app/app': '/app/app',
      '/index.php/x': '/index.php/x',
      '/a%20b+c': '/a b+c',
      '/a%2541': '/a%41',
      '/a%3Fb%23c': '/a?b#c',
      '/a;b=c,d@e:f$1': '/a;b=c,d@e:f$1',
    });
  },

  async 'only the mount and what is below it reach the app'({ server, mount, name }) {
    if (mount === '') return assertPaths({ server, mount }, { '/apple': '/apple' });
    await assertPaths({ server, mount }, { '': '' });
    for (const path of [`${mount}le`, '/']) {
      // The pool has nothing else to serve, so the app gets those paths whole.
      if (name === '--http') await assertPaths({ server, mount: '' }, { [path]: path });
      else assert.doesNotMatch((await server.request(path)).text, /SCRIPT_NAME/);
    }
  },
};

export const requestChecks = {
  async 'odd paths arrive as they were written'(front) {
    await assertPaths(front, { '/a//b//': '/a//b//', '/a%2Fb': '/a/b', '/caf%C3%A9': '/café' });
    if (front.mount === '') await assertPaths(front, { '//a//b': '//a//b' });
  },

  async 'an absolute-form target gives its path'({ server, mount }) {
    const { env } = await echo(server, `http://${server.address}${mount}/x?q=1`);
    assert.deepEqual([env.SCRIPT_NAME, env.PATH_INFO, env.QUERY_STRING], [mount, '/x', 'q=1']);
  },

  async 'the query is raw, and empty when there is none'({ server, mount }) {
    const query = 'a=%20%26+&b=%C3%A9&c';
    assert.equal((await echo(server, `${mount}/?${query}`)).env.QUERY_STRING, query);
    assert.equal((await echo(server, `${mount}/`)).env.QUERY_STRING, '');
  },

  async 'the method, scheme, addresses and the port of Host arrive'({ server, mount }) {
    const options = { method: 'DELETE', headers: { host: 'example.test:8443' } };
    const { env, scheme } = await echo(server, `${mount}/`, options);
    assert.deepEqual(
      [env.REQUEST_METHOD, env.HTTP_HOST, env.REMOTE_ADDR, env.SERVER_PROTOCOL, scheme],
      ['DELETE', 'example.test:8443', '127.0.0.1', 'HTTP/1.1', 'http'],
    );
  },

  async 'Authorization arrives, and vouches for nobody'({ server, mount }) {
    for (const authorization of ['Bearer abc.def', `Basic ${btoa('admin:guess')}`]) {
      const { env } = await echo(server, `${mount}/`, { headers: { authorization } });
      assert.equal(env.HTTP_AUTHORIZATION, authorization);
      assert.ok(!env.REMOTE_USER);
    }
  },

  async 'a Proxy header does not become HTTP_PROXY'({ server, mount }) {
    const { env } = await echo(server, `${mount}/`, { headers: { proxy: 'http://proxy.test' } });
    assert.equal(env.HTTP_PROXY, undefined);
  },

  async 'repeated headers and cookies are joined'({ server, mount, name }) {
    const headers = ['Host', 'h.test', 'X-A', '1', 'Cookie', 'a=1', 'X-A', '2', 'Cookie', 'b=2'];
    const { env } = await echo(server, `${mount}/`, { headers });
    assert.equal(env.HTTP_X_A, '1, 2');
    // Browsers send one Cookie line. These servers join several as they would any header.
    const joinsByComma = ['Apache', 'mod_fcgid', 'Caddy'].includes(name);
    assert.equal(env.HTTP_COOKIE, joinsByComma ? 'a=1, b=2' : 'a=1; b=2');
  },

  async 'a long header arrives whole'({ server, mount }) {
    const cookie = `a=${'x'.repeat(6000)}`;
    assert.equal(
      (await echo(server, `${mount}/`, { headers: { cookie } })).env.HTTP_COOKIE,
      cookie,
    );
  },

  async 'a GET has an empty body, however its length is spelled'({ server, mount }) {
    assert.equal((await echo(server, `${mount}/upload`)).length, 0);
  },

  async 'an upload arrives with its length and type'({ server, mount }) {
    const body = randomBytes(1_000_003);
    assert.deepEqual(await echo(server, `${mount}/upload`, { body }), {
      length: body.length,
      sha256: sha256(body),
      declared: String(body.length),
    });
    const headers = { 'content-type': 'a/b' };
    assert.equal((await echo(server, `${mount}/`, { body: 'x', headers })).env.CONTENT_TYPE, 'a/b');
  },

  async 'a chunked upload arrives whole'({ server, mount, name }) {
    const mustFitBuffer = name.startsWith('HAProxy');
    if (mustFitBuffer) {
      // It is left open, since a write after the refusal would fail before the reply is read.
      const body = new PassThrough();
      body.write(Buffer.alloc(20_000));
      assert.equal((await server.request(`${mount}/upload`, { body })).status, 400);
    }
    for (const size of mustFitBuffer ? [100, 5000] : [100, 300_000]) {
      const body = [randomBytes(size), randomBytes(size)];
      const seen = await echo(server, `${mount}/upload`, { body });
      assert.equal(seen.sha256, sha256(Buffer.concat(body)));
      assert.ok([undefined, '', String(2 * size)].includes(seen.declared), seen.declared);
    }
  },
};
