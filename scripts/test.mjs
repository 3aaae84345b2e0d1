// @ts-check
// Sets up and runs the tests: npm test -- [AREA | FILE]... [--all | --quick] [--except AREA]...
// [--node VERSION] [--name PATTERN] [--no-skip]
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { delimiter, dirname, relative, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { main } from './lib/main.mjs';
import { fetchNode } from './lib/nodes.mjs';
import { filesUnder, inRoot, root, run } from './lib/project.mjs';
import { installPackages, setUp } from './lib/setup.mjs';

/** These compile or install for long, so they run only when named. */
const ON_REQUEST = /^test\/(?:bench|builds|package)\//;

const allTests = filesUnder('test').filter((file) => file.endsWith('.test.mjs'));

/** @param {string} name An area, a directory or a file. */
function testsIn(name) {
  const paths = [`test/${name}`, relative(root, resolve(name))];
  const found = allTests.filter((file) => paths.some((path) => `${file}/`.startsWith(`${path}/`)));
  if (found.length === 0) throw new Error(`there are no tests in ${name}`);
  return found;
}

await main(() => {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      all: { type: 'boolean' },
      quick: { type: 'boolean' },
      except: { type: 'string', multiple: true, default: [] },
      node: { type: 'string' },
      name: { type: 'string' },
      'no-skip': { type: 'boolean' },
    },
  });
  if (values.all && values.quick) throw new Error('give --all or --quick, not both');
  // Whoever names tests means all of them.
  const isQuick = values.quick ?? !(values.all || values.name || positionals.length > 0);
  const excepted = values.except.flatMap(testsIn);
  const usual = allTests.filter((file) => !ON_REQUEST.test(file));
  const chosen = positionals.length > 0 ? positionals.flatMap(testsIn) : usual;
  const files = chosen.filter((file) => !excepted.includes(file));

  setUp();
  for (const area of new Set(files.map(dirname))) {
    if (existsSync(inRoot(area, 'package-lock.json'))) installPackages(area);
  }

  const node = values.node ? fetchNode(values.node) : process.execPath;
  const reporters = values['no-skip'] ? ['spec', inRoot('scripts/lib/refuse-skips.mjs')] : ['spec'];
  const flags = [
    // Most tests wait on other processes, so one file more than there are cores keeps them busy.
    `--test-concurrency=${availableParallelism() + 1}`,
    ...reporters.flatMap((name) => [
      `--test-reporter=${name}`,
      '--test-reporter-destination=stdout',
    ]),
    ...(values.name ? [`--test-name-pattern=${values.name}`] : []),
  ];
  /** @type {NodeJS.ProcessEnv} */
  const env = { ...process.env, PATH: `${dirname(node)}${delimiter}${process.env.PATH}` };
  env.TEST_EXTENT = isQuick ? 'quick' : 'full';
  // Reading these triples the time that Node 20 takes to start, and only an install needs them.
  if (!files.some((file) => ON_REQUEST.test(file))) delete env.NODE_EXTRA_CA_CERTS;
  run(node, ['--test', ...flags, ...files], { stdio: 'inherit', env });
});
