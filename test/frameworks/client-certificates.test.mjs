import assert from 'node:assert/strict';
import { runAmong } from '../app/support.mjs';
import { fullTest } from '../support/extent.mjs';

for (const [name, ending] of Object.entries({
  exported: 'export default app',
  listening: 'await app.listen({ port: 3000 })',
})) {
  fullTest(`Fastify, ${name}, fails check if its https option asks for certificates`, async (t) => {
    const source = `import fastify from '${import.meta.resolve('fastify')}';
      const app = fastify({ https: { requestCert: true } });
      ${ending}`;
    const { code, stderr } = await runAmong(t, { 'app.mjs': source }, ['check', '-n1', 'app.mjs']);
    assert.match(stderr, /checks its clients with requestCert/);
    assert.equal(code, 1);
  });
}
