import assert from 'node:assert/strict';
import { closeSync, openSync } from 'node:fs';
import { test } from 'node:test';
import { native } from '../../dist/addon/index.js';
import { foldPath } from '../../dist/worker/observe/routes/fold-path.js';
import { startApp } from '../overseer/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { linksOf } from '../support/processes.mjs';
import { openWire } from '../support/wire.mjs';
import { letters, routesAfter } from './support.mjs';

const source = `export default ({ PATH_INFO: path, QUERY_STRING: name, blade }) => {
  if (name) blade.route = decodeURIComponent(name);
  return [{ missing: 404, locked: 401 }[path.split('/')[1]] ?? 200, {}, ''];
};`;

test("a path's ids are folded, and its words stay", () => {
  const folded = {
    '/': '/',
    '/api/v2/orders/1041/items/': '/api/v2/orders/:id/items/',
    '/u/0b7e5c1e-8f43-4a8e-9d55-3b1f2c7a9e10': '/u/:id',
    '/c/5f2b9c1a/cus_9s6XKzkNRiz8i3/2026-12-24': '/c/:id/:id/:id',
    '/img/1234.png/oauth2/facade': '/img/:id.png/oauth2/facade',
    '/to/ann@example.org/ann%40example.org/YQ%3D%3D/%E9': '/to/:id/:id/:id/:id',
    '/caf%C3%A9/annual%20report.pdf/17': '/caf%C3%A9/annual%20report.pdf/:id',
    '/%e6%97%a5%e6%9c%ac%e8%aa%9e2': '/%e6%97%a5%e6%9c%ac%e8%aa%9e2',
    '/caf%C3%A9-9s6XKzkNRiz8i3.png': '/:id.png',
    '/a/b/c/d/e/f/g/h/i': '/a/b/c/d/e/f/g/h*',
  };
  assert.deepEqual(Object.keys(folded).map(foldPath), Object.values(folded));
});

fullTest(
  "a scanner's thousands of URLs push out no route, and leave room for new ones",
  async (t) => {
    const pool = await startApp(t, { source });
    const wire = await openWire(t, pool.socket);
    await wire.ask('/real/1');
    for (let i = 0; i < 1500; i++) {
      await wire.ask(`/${i % 2 ? 'missing' : 'locked'}/${letters(i)}`);
      await wire.ask(`/${letters(i)}`, { method: i % 2 ? 'GET' : `X${letters(i)}` });
    }
    for (let i = 0; i < 5; i++) await wire.ask(`/later/${i}`);
    await wire.ask('/x?my%0Aown%ED%9F%BF');
    await pool.reload();
    await wire.ask('/real/2');

    const routes = await routesAfter(3008, pool.status);
    const counts = Object.fromEntries(routes.map(({ route, requests }) => [route, requests]));
    const wanted = [
      'GET /real/:id',
      'GET /later/:id',
      'GET my\\nown\ud7ff',
      '(no route)',
      'OTHER /g',
    ];
    assert.deepEqual(
      wanted.map((route) => counts[route]),
      [2, 3, 1, 1500, 1],
    );
    assert.equal(routes.length, 130);

    for (let i = 0; i < 600; i++) await wire.ask(`/?${i}`);
    assert.equal((await routesAfter(3608, pool.status)).length, 512);
  },
);

test("a route's recent figures go, and its totals stay", async (t) => {
  const pool = await startApp(t, { source });
  await pool.request('/');
  await routesAfter(1, pool.status);
  const { path } = linksOf(pool.pid).find(({ target }) => target.startsWith('/memfd:bladefcgi'));
  const fd = openSync(path, 'r+');
  t.after(() => closeSync(fd));
  const segment = new native.Segment(fd);
  const recent = async () => {
    segment.markRoutes(0);
    const { routes, recent: all } = await pool.status();
    const [{ requests, p50Ms, share }] = routes;
    assert.equal(all.p50Ms, p50Ms);
    return [requests, p50Ms !== null, share];
  };
  assert.deepEqual(
    [await recent(), await recent()],
    [
      [1, true, 1],
      [1, false, 0],
    ],
  );
});
