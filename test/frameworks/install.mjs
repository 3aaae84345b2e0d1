// The frameworks are heavy, so they have their own package, installed when a test first needs it.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const STAMP = 'node_modules/.installed-lock.json';
const INSTALL = `cmp -s package-lock.json ${STAMP} ||
  { npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error &&
    cp package-lock.json ${STAMP}; }`;

// Test files run side by side, hence the lock.
execFileSync('flock', ['package.json', 'sh', '-c', INSTALL], {
  cwd: fileURLToPath(new URL('.', import.meta.url)),
  stdio: ['ignore', 'ignore', 'inherit'],
});
