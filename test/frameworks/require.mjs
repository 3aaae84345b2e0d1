/** An app's source begins with this, so that it can load the libraries from any directory. */
export const REQUIRE = `import { createRequire } from 'node:module';
  const require = createRequire(${JSON.stringify(import.meta.url)});`;
