import { test } from 'node:test';
import { needs } from '../support/pool.mjs';
import { FRONTS } from './fronts.mjs';
import { replyChecks } from './reply-checks.mjs';
import { pathChecks, requestChecks } from './request-checks.mjs';

const app = new URL('fixtures/conformance-app.mjs', import.meta.url);
const everything = { ...pathChecks, ...requestChecks, ...replyChecks };

const LAYOUTS = [
  { title: 'at the root', mount: '', args: [], checks: everything },
  { title: 'at a sub-path', mount: '/app', args: [], checks: everything },
  { title: 'at the root, by its paths', mount: '', args: ['--path-source', 'cgi'] },
  { title: 'at a sub-path, by its paths', mount: '/app', args: ['--path-source', 'cgi'] },
];

for (const { name, programs, start } of FRONTS) {
  for (const { title, mount, args, checks = pathChecks } of LAYOUTS) {
    test(`${name}, ${title}`, needs(...programs), async (t) => {
      const server = await start(t, { app, args: mount ? [...args, '--mount', mount] : args });
      for (const [description, check] of Object.entries(checks)) {
        await t.test(description, { timeout: 40_000 }, (step) =>
          check({ server, mount, name }, step),
        );
      }
    });
  }
}
