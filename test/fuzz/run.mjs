// Builds the libFuzzer targets under ASan and UBSan, and runs each for a time.
//
//   node test/fuzz/run.mjs SECONDS [TARGET]...
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, machine } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { corpus } from './corpus.mjs';

const root = fileURLToPath(new URL('../..', import.meta.url));
const out = 'build/fuzz';
const [seconds, ...named] = process.argv.slice(2);
const targets = named.length > 0 ? named : Object.keys(corpus);
if (!/^[1-9]\d*$/.test(seconds ?? '') || !targets.every((target) => target in corpus)) {
  console.error(`Usage: node test/fuzz/run.mjs SECONDS [${Object.keys(corpus).join('|')}]...`);
  process.exit(2);
}

function run(command, ...args) {
  const { status, error, stderr } = spawnSync(command, args, { cwd: root, maxBuffer: 1 << 28 });
  if (status === 0) return stderr.toString();
  console.error(error?.message ?? stderr.toString().slice(-8000));
  return process.exit(1);
}

const objects = readdirSync(join(root, 'native/protocol'), { recursive: true })
  .filter((name) => name.endsWith('.cc'))
  .map((name) => `${out}/native/protocol/${name.replace(/cc$/, 'o')}`);
const makefile = `
FLAGS = -std=gnu++20 -O1 -g1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \\
  -D_GLIBCXX_ASSERTIONS -Inative -Itest/native
.SECONDARY:
${out}/%.fuzzer: ${out}/test/fuzz/%.o ${objects.join(' ')}
\tclang++ $(FLAGS) -o $@ $^
${out}/%.o: %.cc
\tmkdir -p $(@D) && clang++ $(FLAGS) -MMD -MP -c -o $@ $<
-include ${out}/*/*/*.d ${out}/*/*/*/*.d
`;
mkdirSync(join(root, out), { recursive: true });
writeFileSync(join(root, out, 'Makefile'), makefile);
const fuzzers = targets.map((target) => `${out}/${target}.fuzzer`);
run('make', '--silent', `--jobs=${availableParallelism()}`, `--file=${out}/Makefile`, ...fuzzers);

for (const target of targets) {
  const directory = join(root, out, `${target}.corpus`);
  mkdirSync(directory, { recursive: true });
  corpus[target].forEach((bytes, index) => writeFileSync(join(directory, `seed-${index}`), bytes));
  const flags = [`-max_total_time=${seconds}`, '-max_len=4096', `-artifact_prefix=${out}/`];
  // Older sanitizer runtimes crash where the kernel randomizes addresses with 32 bits.
  const report = run('setarch', machine(), '-R', `${out}/${target}.fuzzer`, ...flags, directory);
  console.log(`${target}: ${/^Done .*/m.exec(report)?.[0]}, with no finding`);
}
