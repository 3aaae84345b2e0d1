import assert from 'node:assert/strict';
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { defer, tempDir } from '../support/pool.mjs';
import { runProgram } from '../support/processes.mjs';

const HERE = fileURLToPath(new URL('.', import.meta.url));

export const NO_TELEMETRY = {
  ASTRO_TELEMETRY_DISABLED: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
};

export const ORIGIN = 'https://shop.test';

/** Runs an app's build script in a copy of it, and resolves with the copy's directory. */
export async function build(t, name, env) {
  assert.ok(parseInt(process.versions.node) >= 24, 'these frameworks need --node 24 or later');
  // Next.js builds only below the directory that holds its packages.
  const dir = mkdtempSync(join(HERE, 'copy-'));
  defer(t, () => rmSync(dir, { recursive: true }));
  cpSync(join(HERE, 'apps', name), dir, { recursive: true });
  // Builds keep caches in the nearest node_modules and in HOME, so the copy gets its own of each.
  mkdirSync(join(dir, 'node_modules'));
  symlinkSync(join(HERE, 'node_modules/.bin'), join(dir, 'node_modules/.bin'));
  const home = tempDir(t);

  const run = await runProgram(process.execPath, ['--run', 'build'], {
    cwd: dir,
    env: { ...NO_TELEMETRY, HOME: home, TMPDIR: home, NODE_COMPILE_CACHE: home, ...env },
    timeout: 240_000,
  });
  assert.equal(run.code, 0, run.stdout + run.stderr);
  return dir;
}

/** A request as a web server passes it on when a browser on ORIGIN has sent it over TLS. */
export const browse = (pool, uri, { headers, body } = {}) =>
  pool.request(uri, {
    params: { HTTPS: 'on', REQUEST_SCHEME: 'https', SERVER_PORT: '443' },
    headers: {
      host: new URL(ORIGIN).host,
      accept: 'text/html',
      ...(body && { origin: ORIGIN }),
      ...headers,
    },
    body,
  });

export function assertGreets(reply, name) {
  assert.equal(reply.status, 200, reply.text);
  assert.match(reply.text, new RegExp(`<h1>Hello, ${name}</h1>`));
}
