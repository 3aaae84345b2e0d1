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
  const app = new Hono().use((c, next) => next()).route('/users', users);`;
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

for (const [name, source] of Object.entries(APPS)) {
  test(`a route of ${name} has the framework's pattern`, async (t) => {
    const dir = join(tempDir(t), 'app');
    mkdirSync(dir);
    symlinkSync(inRoot('test/frameworks/node_modules'), join(dir, 'node_modules'));
    const pool = await startApp(t, { dir, source });
    for (const path of ['/users/ann', '/users/bob?x=1', '/users/7', '/.env'])
      await pool.request(path);
    const counts = (await routesAfter(4, pool.status)).map(
      ({ route, requests }) => `${route} ${requests}`,
    );
    assert.deepEqual(counts.sort(), ['(no route) 1', 'GET /users/:name 3']);
  });
}
