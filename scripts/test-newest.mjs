// @ts-check
// Runs the tests on Debian sid's Node and web servers: npm run test:newest -- [AREA | FILE]...
import { rmSync } from 'node:fs';
import { main } from './lib/main.mjs';
import { run } from './lib/project.mjs';
import { setUp } from './lib/setup.mjs';
import { unpackSid } from './lib/sid.mjs';

const VERSIONS = [
  ['node', '-p', '`Node ${process.version}, libuv ${process.versions.uv}`'],
  ['nginx', '-v'],
  ['apache2', '-v'],
  ['lighttpd', '-v'],
  ['haproxy', '-v'],
  ['caddy', 'version'],
];

await main(() => {
  // The addon is built for this machine's Node, as a user's is before an upgrade.
  setUp();
  const sid = unpackSid();
  const env = { ...process.env, ...sid.env };
  try {
    for (const [program = '', ...args] of VERSIONS) run(program, args, { env });
    run(sid.node, ['scripts/test.mjs', ...process.argv.slice(2)], { env, stdio: 'inherit' });
  } finally {
    rmSync(sid.dir, { recursive: true });
  }
});
