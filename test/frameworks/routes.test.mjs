import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { inRoot } from '../../scripts/lib/project.mjs';
import { letters, routesAfter } from '../monitoring/support.mjs';
import { startApp } from '../overseer/support.mjs';
import { fullTest, narrowed } from '../support/extent.mjs';
import { tempDir } from '../support/pool.mjs';

const express = (name) => `import express from '${name}';
  const users = express.Router().get('/:name', (req, res) => res.end());
  const app = express().use((req, res, next) => next()).use('/users', users);`;
const HONO = `import { Hono } from 'hono';
  const users = new Hono().get('/:name', (c) => c.text(''));
  const app = new Hono().use((c, next) => next()).get('/users/*', (c, next) => next()).route('/users', users);`;
const APPS = {
  'Express 4': `${express('express4')} app.listen(3000);`,
  'Express 5': `${express('express')} export default app;`,
  Fastify: `import fastify from 'fastify';
    await fastify().register(async (users) => users.get('/:name', async () => ''), { prefix: '/users' }).listen();`,
  Koa: `import Koa from 'koa'; import Router from '@koa/router';
    const users = new Router({ prefix: '/users' })
      .use((ctx, next) => (ctx.path === '/users/7' ? ctx.throw(401) : next())).get('/:name', (ctx) => (ctx.body = ''));
    new Koa().use(users.routes()).listen(3000);`,
  Hono: `${HONO} export default app;`,
  'Hono on its own server': `${HONO} (await import('@hono/node-server')).serve(app);`,
  'tiny Hono': `${HONO.replace("'hono'", "'hono/tiny'")} export default { fetch: app.fetch };`,
};

async function countsAfter(t, source, paths) {
  const dir = join(tempDir(t), 'app');
  mkdirSync(dir);
  symlinkSync(inRoot('test/frameworks/node_modules'), join(dir, 'node_modules'));
  const pool = await startApp(t, { dir, source });
  for (const path of paths) await pool.request(path);
  const routes = await routesAfter(paths.length, pool.status);
  return routes.map(({ route, requests }) => `${route} ${requests}`).sort();
}

for (const [name, source] of narrowed(Object.entries(APPS), 'Express 5')) {
  test(`a route of ${name} has the framework's pattern`, async (t) => {
    const counts = await countsAfter(t, source, [
      '/users/ann',
      '/users/bob?x=1',
      '/users/7',
      '/.env',
    ]);
    assert.deepEqual(counts, ['(no route) 1', 'GET /users/:name 3']);
  });
}

for (const name of ['express4', 'express']) {
  fullTest(
    `a router of ${name} is named by its mount's pattern, however a request gets there or ends`,
    async (t) => {
      const source = `import express from '${name}';
      const [ok, bad] = [(req, res) => res.end(), () => oops];
      const repos = express.Router().get('/:repo', ok).get('/:repo/bad', bad)
        .get('/:repo/gone', (req, res) => res.sendStatus(404))
        .get('/:repo/locked', (req, res, next) => next('log in'));
      const user = express.Router().use('/repos', repos);
      const api = express.Router().use('/a', express.Router().get('/:id', bad))
        .use('/b', express.Router().get('/:id', bad)).use((error, req, res, next) => res.sendStatus(500));
      export default express().use('/other', express.Router()).use('/users/:name', user).use('/api', api)
        .use('/shops/:shop', express().use('/repos', express.Router().get('/:repo', ok).get('/:repo/bad', bad)))
        .use(/^\\/v[a-z]+/, express.Router().get('/any', ok))
        .use((error, req, res, next) => (error === 'log in' ? res.redirect('/') : next(error)));`;
      const scan = Array.from({ length: 130 }, (_, i) => `/vv${letters(i)}/any`);
      const counts = await countsAfter(t, source, [
        ...scan,
        ...['/users/ann/repos/a', '/USERS/b%20b/repos/b', '/users/users/repos/c'],
        ...['bad', 'gone', 'locked'].map((end) => `/users/cy/repos/d/${end}`),
        ...['/api/a/x', '/api/b/x', '/shops/acme/repos/a', '/shops/zed/repos/a/bad'],
      ]);
      assert.deepEqual(
        counts.filter((count) => !count.startsWith('GET /vv')),
        [
          '(other) 4',
          'GET /api/a/:id 1',
          'GET /api/b/:id 1',
          'GET /shops/:shop/repos/:repo 1',
          'GET /shops/:shop/repos/:repo/bad 1',
          'GET /users/:name/repos/:repo 3',
          'GET /users/:name/repos/:repo/bad 1',
          'GET /users/:name/repos/:repo/gone 1',
          'GET /users/:name/repos/:repo/locked 1',
        ],
      );
    },
  );
}
