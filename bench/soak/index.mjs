// Long runs that show what docs/reliability.md promises. Each exits 1 if a promise is broken.
import { createScope } from '../../test/support/cleanup.mjs';
import { hostile } from './hostile.mjs';
import { kills } from './kills.mjs';
import { linear } from './linear.mjs';
import { sockets } from './sockets.mjs';
import { steady } from './steady.mjs';

const runs = { steady, sockets, kills, hostile, linear };
const [name = 'steady', size] = process.argv.slice(2);
if (!Object.hasOwn(runs, name) || (size !== undefined && !/^[1-9]\d*$/.test(size))) {
  console.error(
    'Usage: npm run bench -- soak [steady [REQUESTS] | sockets [REQUESTS] | kills [COUNT] | hostile | linear]',
  );
  process.exit(2);
}

const scope = createScope();
process.once('SIGINT', () => scope.close().finally(() => process.exit(130)));
try {
  await runs[name](scope, size && Number(size));
} finally {
  await scope.close();
}
