import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fullTest } from '../support/extent.mjs';
import { needs, tempDir } from '../support/pool.mjs';
import { apacheModule } from '../support/web-servers.mjs';
import { FRONTS } from './fronts.mjs';

const app = new URL('fixtures/file-app.mjs', import.meta.url);

const CASES = [
  { name: 'nginx', method: 'x-accel-redirect' },
  { name: 'Caddy', method: 'x-accel-redirect' },
  { name: 'lighttpd', method: 'x-sendfile' },
  { name: 'Apache', method: 'x-sendfile', modules: [apacheModule('xsendfile')] },
  { name: 'mod_fcgid', method: 'x-sendfile', modules: [apacheModule('xsendfile')] },
  { name: '--http', method: 'x-accel-redirect' },
  { name: '--http', method: 'x-sendfile' },
];

for (const { name, method, modules = [] } of CASES) {
  const { programs, start } = FRONTS.find((front) => front.name === name);

  fullTest(`${name} sends files by ${method}`, needs(...programs, ...modules), async (t) => {
    const dir = tempDir(t);
    const files = join(dir, 'the files');
    const content = randomBytes(300_000);
    const names = ['a.png', 'caf\u00e9 ?#;.png', '100%41.png'];
    mkdirSync(files);
    for (const file of [...names, '../outside.png']) writeFileSync(join(files, file), content);

    const map = `${files}=${method === 'x-sendfile' ? files : '/internal/files'}`;
    const server = await start(t, { app, args: ['--sendfile', method, '--sendfile-map', map] });
    const get = (file, options) =>
      server.request(`/?${encodeURIComponent(join(files, file))}`, options);

    await t.test("with the app's type and headers, and no trace of the path", async () => {
      for (const file of names) {
        const { status, headers, rawHeaders, body } = await get(file);
        assert.equal(status, 200, `${file}\n${server.log()}`);
        assert.ok(body.equals(content), file);
        assert.equal(headers['content-length'], String(content.length));
        assert.equal(headers['content-type'], 'image/png');
        assert.equal(headers['content-disposition'], 'attachment');
        assert.doesNotMatch(String(rawHeaders), /files|x-accel|x-sendfile/i);
      }
    });

    await t.test('in answer to a POST too', async () => {
      assert.ok((await get('a.png', { body: 'x' })).body.equals(content));
    });

    await t.test('but none that is missing or outside the map', async () => {
      assert.equal((await get('missing.png')).status, 404);
      const { status, text, rawHeaders } = await get('../outside.png');
      assert.equal(status, 500);
      assert.doesNotMatch(text + rawHeaders, /outside/);
    });

    await t.test('and none that a browser asks for by the internal path', async () => {
      const { body } = await server.request('/internal/files/a.png');
      assert.ok(!body.equals(content));
    });
  });
}
