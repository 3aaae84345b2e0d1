// Frameworks as they come must get no warning, and must not tie a connection to its worker.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { get, post, startHttp } from '../http/support.mjs';
import { fullDescribe } from '../support/extent.mjs';
import { assertStopsCleanly } from '../support/scenario.mjs';
import { test } from 'node:test';
import { REQUIRE } from './require.mjs';

const ANSWER = `function answer(url) {
    if (url === '/block') console.log('blocked');
    const cell = new Int32Array(new SharedArrayBuffer(4));
    while (url === '/block' && !require('node:fs').existsSync('freed')) Atomics.wait(cell, 0, 0, 5);
    return String(process.pid);
  }`;

const APPS = {
  Express: `const express = require('express');
    express().use(express.json(), (req, res) => res.send(answer(req.url))).listen(3000);`,
  'Express with morgan': `require('express')()
    .use(require('morgan')('tiny'), (req, res) => res.send(answer(req.url))).listen(3000);`,
  Koa: `new (require('koa'))().use((ctx) => (ctx.body = answer(ctx.url))).listen(3000);`,
  Fastify: `await require('fastify')().all('/*', async (req) => answer(req.url)).listen({ port: 3000 });`,
  NestJS: `class Root {}
    require('@nestjs/common').Module({})(Root);
    const app = await require('@nestjs/core').NestFactory.create(Root, { logger: ['warn'] });
    await app.use((req, res) => res.send(answer(req.url))).listen(3000);`,
};

fullDescribe('frameworks', { concurrency: 2 }, () => {
  for (const [name, code] of Object.entries(APPS)) {
    test(`${name} gets no warning, and a blocked worker's connection moves`, async (t) => {
      const pool = await startHttp(t, ['--workers=2'], { source: REQUIRE + ANSWER + code });
      const byPid = new Map();
      const [blocker, other] = await pool.waitUntil(async () => {
        const client = await pool.open(t);
        const { text: pid } = await client.ask(post('/', '{}', 'Content-Type: application/json'));
        if (byPid.has(pid)) return [byPid.get(pid), client];
        return void byPid.set(pid, client);
      });
      await blocker.send(get('/block'));
      await pool.waitForLog(/blocked/);
      const free = () => writeFileSync(join(pool.dir, 'freed'), '');
      const { text: rescuer } = await other.ask(get('/')).finally(free);
      assert.notEqual((await blocker.reply()).text, rescuer);
      assert.equal((await pool.request('/')).status, 200);
      await assertStopsCleanly(pool);
    });
  }
});
