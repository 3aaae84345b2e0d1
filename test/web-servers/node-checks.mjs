// Web servers describe a body in different ways; a (req, res) app must see it as under node:http.
import assert from 'node:assert/strict';
import { echo } from './request-checks.mjs';

export const MAX_BODY = 2048;

function framing({ rawHeaders }) {
  return rawHeaders.flatMap((name, at) =>
    at % 2 === 0 && /^(content-length|transfer-encoding)$/i.test(name)
      ? `${name.toLowerCase()}: ${rawHeaders[at + 1]}`
      : [],
  );
}

export const nodeChecks = {
  async 'req.url is what follows the mount'({ server, mount }) {
    assert.equal((await echo(server, `${mount}/a%20b?c=%20`)).url, '/a%20b?c=%20');
  },

  async 'a GET has no framing header, and a body exactly one'({ server, mount }) {
    assert.deepEqual(framing(await echo(server, `${mount}/`)), []);
    const sized = await echo(server, `${mount}/`, { body: 'ab' });
    assert.deepEqual([framing(sized), sized.body], [['content-length: 2'], 'ab']);
    const chunked = await echo(server, `${mount}/`, { body: ['a', 'b'] });
    assert.match(String(framing(chunked)), /^(content-length: 2|transfer-encoding: chunked)$/);
    assert.equal(chunked.body, 'ab');
  },

  async 'a body may be as large as --max-body, and no larger'({ server, mount, name }) {
    const status = async (size) =>
      (await server.request(`${mount}/`, { body: 'x'.repeat(size) })).status;
    assert.deepEqual([await status(MAX_BODY), await status(MAX_BODY + 1)], [200, 413], name);
  },
};
