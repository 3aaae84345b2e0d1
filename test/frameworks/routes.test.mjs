import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { inRoot } from '../../scripts/lib/project.mjs';
import { routesAfter } from '../monitoring/support.mjs';
import { startApp } from '../overseer/support.mjs';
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
    const users = new Router({ prefix: '/users' }).get('/:name', (ctx) => (ctx.body = ''));
    new Koa().use(users.routes()).listen(3000);`,
  Hono: `${HONO} export default app;`,
  'Hono on its own server': `${HONO} (await import('@hono/node-server')).serve(app);`,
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

for (const [name, source] of Object.entries(APPS)) {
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
  test(`a router of ${name} is named by its mount's pattern, however a client spells that`, async (t) => {
    const source = `import express from '${name}';
      const repos = express.Router().get('/:repo', (req, res) => res.end()).get('/:repo/bad', () => oops);
      const user = express.Router().use('/repos', repos);
      export default express().use('/other', express.Router()).use('/users/:name', user);`;
    const paths = ['/users/ann/repos/a', '/USERS/b%20b/repos/b', '/users/users/repos/c'];
    const counts = await countsAfter(t, source, [...paths, '/users/cy/repos/d/bad']);
    assert.deepEqual(counts, [
      'GET /users/:name/repos/:repo 3',
      'GET /users/:name/repos/:repo/bad 1',
    ]);
  });
}
