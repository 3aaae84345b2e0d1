import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { serveReloadAndStop, startProgram } from '../support/scenario.mjs';
import { ORIGIN, assertGreets, browse, build } from './build.mjs';

const FORM = {
  headers: { 'content-type': 'application/x-www-form-urlencoded' },
  body: 'name=Grace',
};

/** Some of these refuse a form unless the scheme and host that they see match its Origin. */
async function visit(pool) {
  assertGreets(await browse(pool, '/?name=Ada'), 'Ada');
  assertGreets(await browse(pool, '/', FORM), 'Grace');
}

for (const [name, app, command] of [
  ['SvelteKit', 'sveltekit', 'node build'],
  ['Nuxt', 'nuxt', 'node .output/server/index.mjs'],
  ['Astro', 'astro', 'node ./dist/server/entry.mjs'],
  ['React Router', 'react-router', 'react-router-serve build/server/index.js'],
]) {
  test(`${name}: ${command}`, async (t) => {
    const pool = await startProgram(t, { cwd: await build(t, app), program: command.split(' ') });
    await serveReloadAndStop(t, pool, () => visit(pool));
  });
}

test('AdonisJS: node bin/server.js', async (t) => {
  const cwd = join(await build(t, 'adonis'), 'build');
  // It announces its port through process.send, if there is one.
  const args = ['--no-cluster'];
  const pool = await startProgram(t, { cwd, args, program: ['node', 'bin/server.js'] });
  const ownUrl = ({ text }) => text.split('</h1>')[1];
  assert.equal(ownUrl(await browse(pool, '/')), `${ORIGIN}/`);
  assert.equal(ownUrl(await pool.request('/')), 'http://localhost/');
  const pids = await serveReloadAndStop(t, pool, () => visit(pool));
  assert.equal(pool.log().match(/the app is terminating/g)?.length, pids.length);
});
