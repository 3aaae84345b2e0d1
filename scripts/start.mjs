// @ts-check
// Serves the example. Arguments go on to bladefcgi: npm start -- --http 9000
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { main } from './lib/main.mjs';
import { freePort } from './lib/ports.mjs';
import { inRoot } from './lib/project.mjs';
import { setUp } from './lib/setup.mjs';

await main(async () => {
  setUp();
  const args = process.argv.slice(2);
  for (const [flag, port] of Object.entries({ '--http': 8080, '--metrics': 8081 })) {
    const given = args.some((arg) => arg.split('=')[0] === flag);
    if (!given) args.push(flag, String(await freePort(port)));
  }
  const example = [
    '--loader',
    inRoot('examples/service/loader.js'),
    inRoot('examples/service/app.js'),
  ];
  const pool = spawn(process.execPath, [inRoot('bin/bladefcgi.js'), ...args, ...example], {
    stdio: 'inherit',
  });
  for (const signal of /** @type {const} */ (['SIGINT', 'SIGTERM'])) {
    process.on(signal, () => pool.kill(signal));
  }
  const [code] = await once(pool, 'exit');
  process.exitCode = code ?? 1;
});
