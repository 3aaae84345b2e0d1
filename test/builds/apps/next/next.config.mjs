import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

export default {
  output: process.env.OUTPUT,
  outputFileTracingRoot: root,
  turbopack: { root },
  experimental: { cpus: 1 },
};
