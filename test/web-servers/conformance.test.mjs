import { test } from 'node:test';
import { isFullRun } from '../support/extent.mjs';
import { needs, startPool } from '../support/pool.mjs';
import { sharedInFile } from '../support/shared.mjs';
import { FRONTS } from './fronts.mjs';
import { nodeChecks, MAX_BODY } from './node-checks.mjs';
import { replyChecks } from './reply-checks.mjs';
import { pathChecks, requestChecks } from './request-checks.mjs';

const envApp = {
  app: new URL('fixtures/conformance-app.mjs', import.meta.url),
  args: [],
  checks: { ...pathChecks, ...requestChecks, ...replyChecks },
};

const nodeApp = {
  app: new URL('fixtures/node-app.mjs', import.meta.url),
  args: ['--path-source', 'cgi', '--max-body', String(MAX_BODY)],
  checks: { ...pathChecks, ...nodeChecks },
};

const LAYOUTS = [
  { title: 'an env app at the root', mount: '', ...envApp },
  { title: 'an env app at a sub-path', mount: '/app', ...envApp },
  { title: "a node app at the root, by the server's paths", mount: '', ...nodeApp },
  { title: "a node app at a sub-path, by the server's paths", mount: '/app', ...nodeApp },
];

/** The quick run has one layout behind every web server, and another behind nginx. */
const isQuick = (front, layout) =>
  layout === LAYOUTS[0] ? front !== 'mod_fcgid' : layout === LAYOUTS[3] && front === 'nginx';

for (const layout of LAYOUTS) {
  const { title, mount, app, checks } = layout;
  const args = mount ? [...layout.args, '--mount', mount] : layout.args;
  const sharedPool = sharedInFile((scope) => startPool(scope, { app, args }));
  for (const { name, programs, start } of FRONTS) {
    if (!isFullRun && !isQuick(name, layout)) continue;
    test(`${name}: ${title}`, needs(...programs), async (t) => {
      const server = await start(t, { app, args, sharedPool });
      for (const [description, check] of Object.entries(checks)) {
        await t.test(description, { timeout: 40_000 }, (step) =>
          check({ server, mount, name }, step),
        );
      }
    });
  }
}
