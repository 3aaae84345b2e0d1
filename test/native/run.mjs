// Builds the C++ unit tests under the sanitizers and runs them.
//
//   node test/native/run.mjs [SUITE [PART_OF_A_TEST_NAME]]
//
// A suite is test/native/NAME, with native/NAME and the parts that it uses. CXX picks the compiler.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, machine } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../..', import.meta.url));
const builds = [
  { suite: 'protocol', sanitizers: 'address,undefined' },
  { suite: 'shm', sanitizers: 'address,undefined' },
  { suite: 'shm', sanitizers: 'thread' },
  ...['address,undefined', 'thread'].map((sanitizers) => ({
    suite: 'transport',
    sanitizers,
    uses: ['protocol', 'shm', 'system'],
    libraries: '-luv',
  })),
];

function run(command, ...args) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: 'inherit' });
  if (error) console.error(`cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(1);
}

const sourcesIn = (directory) =>
  readdirSync(join(root, directory), { recursive: true })
    .filter((name) => name.endsWith('.cc'))
    .map((name) => `${directory}/${name}`);

// Optimizing the tests themselves would take longer than running them.
const optimize = (source) => (source.includes('test-native') ? '-O0' : '-O1');

// A folder is compiled as one unit, as the addon is, since its files share most of their headers.
function unitOf(directory) {
  const path = `build/native-tests/${directory.replaceAll('/', '-')}.cc`;
  const text = sourcesIn(directory)
    .map((source) => `#include "${source}"\n`)
    .join('');
  const file = join(root, path);
  mkdirSync(dirname(file), { recursive: true });
  if (!existsSync(file) || readFileSync(file, 'utf8') !== text) writeFileSync(file, text);
  return path;
}

function build({ suite, sanitizers, uses = [], libraries = '' }) {
  const out = `build/native-tests/${sanitizers.replace(',', '-')}`;
  const directories = [`test/native/${suite}`, ...[suite, ...uses].map((part) => `native/${part}`)];
  const sources = ['test/native/main.cc', ...directories.map(unitOf)];
  const objects = sources.map((source) => `${out}/${basename(source)}.o`);
  const makefile = [
    `FLAGS = -std=gnu++20 -g1 -pthread -fsanitize=${sanitizers} -fno-sanitize-recover=all \\`,
    '  -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS -Wall -Wextra -I. -Inative -Itest/native',
    `${out}/${suite}: ${objects.join(' ')}\n\t$(CXX) $(FLAGS) -o $@ $^ ${libraries}`,
    ...objects.map(
      (object, i) =>
        `${object}: ${sources[i]}\n\t$(CXX) $(FLAGS) ${optimize(sources[i])} -MMD -MP -c -o $@ $<`,
    ),
    `-include ${out}/*.d\n`,
  ];
  mkdirSync(join(root, out), { recursive: true });
  writeFileSync(join(root, out, 'Makefile'), makefile.join('\n'));
  run('make', '--silent', `--jobs=${availableParallelism()}`, `--file=${out}/Makefile`);
  return join(root, out, suite);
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
