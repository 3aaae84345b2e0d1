// A later release must take over from this one, and hand back to it.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { createSite, startSite } from './support.mjs';

/** Lists each place in a JSON value with its type, such as `pool.members[].stage string`. */
function placesIn(value, path) {
  if (Array.isArray(value)) return value.flatMap((item) => placesIn(item, `${path}[]`));
  if (value === null || typeof value !== 'object') return [`${path} ${typeof value}`];
  if (/(?:settings|explicit)$/.test(path)) return [`${path} object`];
  return Object.entries(value).flatMap(([key, item]) =>
    placesIn(item, path ? `${path}.${key}` : key),
  );
}

test('the succession record holds all that format 1 has promised', async (t) => {
  const site = createSite(t);
  const prelude = `(await import('node:net')).createServer().listen(process.env.TOP + '/other.sock');`;
  site.deploy('old', { prelude });
  const at = (name) => join(site.top, name);
  const args = ['--http', at('h.sock'), '--metrics', at('m.sock'), '--sticky', 'ip'];
  const pool = await startSite(t, site, {
    args: [...args, '-p', at('pid'), '--access-log', at('log')],
  });
  await pool.reload();
  await pool.waitUntil(async () => {
    const { workers, auxiliaries } = await pool.status();
    return (
      workers.length === 1 && auxiliaries[0]?.generation === 2 && auxiliaries[0].state === 'serving'
    );
  });

  const gate = `while (!existsSync(process.env.TOP + '/go')) await sleep(5);`;
  site.deploy('new', { prelude: `console.log('at the gate'); ${gate} ${prelude}` });
  const bin = join(site.copyOf('new'), 'bin/bladefcgi.js');
  const spy = `if (process.argv[2] === '--succeed') { const fs = require('node:fs');
    fs.writeFileSync('${at('record')}', fs.readFileSync('/proc/self/fd/' + process.argv[3])); }`;
  writeFileSync(bin, `${spy}\nrequire('../dist/cli/main.js').main();`);
  const reloaded = pool.reload();
  await pool.waitForLog(/at the gate/);
  assert.equal((await pool.status()).lastReload.generation, 2);
  writeFileSync(at('go'), '');
  await reloaded;

  const found = new Set(placesIn(JSON.parse(readFileSync(at('record'), 'utf8')), ''));
  const file = new URL('succession-format-1.txt', import.meta.url);
  const promised = readFileSync(file, 'utf8').trim().split('\n');
  assert.deepEqual(
    promised.filter((place) => !found.has(place)),
    [],
  );
});
