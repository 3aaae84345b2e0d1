// Builds the C++ unit tests under the sanitizers and runs them.
//
//   node test/native/run.mjs [SUITE [PART_OF_A_TEST_NAME]]
//
// A suite is test/native/NAME/*.cc with native/NAME/*.cc. CXX picks the compiler.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, machine } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../..', import.meta.url));
const builds = [
  { suite: 'protocol', sanitizers: 'address,undefined' },
  { suite: 'shm', sanitizers: 'address,undefined' },
  { suite: 'shm', sanitizers: 'thread' },
];

function run(command, ...args) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: 'inherit' });
  if (error) console.error(`cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(1);
}

const sourcesIn = (directory) =>
  readdirSync(join(root, directory))
    .filter((name) => name.endsWith('.cc'))
    .map((name) => `${directory}/${name}`);

// Optimizing the tests themselves would take longer than running them.
const optimize = (source) => (source.startsWith('test/') ? '-O0' : '-O1');

function build({ suite, sanitizers }) {
  const out = `build/native-tests/${suite}-${sanitizers.replace(',', '-')}`;
  const sources = [
    'test/native/main.cc',
    ...sourcesIn(`test/native/${suite}`),
    ...sourcesIn(`native/${suite}`),
  ];
  const objects = sources.map((source) => `${out}/${source.replaceAll('/', '-')}.o`);
  const makefile = [
    `FLAGS = -std=gnu++20 -g1 -pthread -fsanitize=${sanitizers} -fno-sanitize-recover=all \\`,
    '  -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS -Wall -Wextra -Inative -Itest/native',
    `${out}/tests: ${objects.join(' ')}\n\t$(CXX) $(FLAGS) -o $@ $^`,
    ...objects.map(
      (object, i) =>
        `${object}: ${sources[i]}\n\t$(CXX) $(FLAGS) ${optimize(sources[i])} -MMD -MP -c -o $@ $<`,
    ),
    `-include ${out}/*.d\n`,
  ];
  mkdirSync(join(root, out), { recursive: true });
  writeFileSync(join(root, out, 'Makefile'), makefile.join('\n'));
  run('make', '--silent', `--jobs=${availableParallelism()}`, `--file=${out}/Makefile`);
  return join(root, out, 'tests');
}

// Older sanitizer runtimes crash where the kernel randomizes addresses with 32 bits.
const fixedAddresses = ['setarch', machine(), '--addr-no-randomize'];
const canFixAddresses =
  spawnSync(fixedAddresses[0], [...fixedAddresses.slice(1), 'true']).status === 0;

const [wanted, ...filter] = process.argv.slice(2);
const chosen = builds.filter(({ suite }) => wanted === undefined || suite === wanted);
if (chosen.length === 0) {
  console.error(`no suite is called ${wanted}`);
  process.exit(2);
}
for (const each of chosen) {
  console.log(`# ${each.suite}, with -fsanitize=${each.sanitizers}`);
  run(...(canFixAddresses ? fixedAddresses : []), build(each), ...filter);
}
