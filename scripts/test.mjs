// @ts-check
// Sets up and runs the tests: npm test -- [AREA | FILE]... [--all | --quick] [--except AREA]...
// [--name PATTERN] [--node VERSION] [--no-skip] [--timeout SECONDS] [--verbose]
import { setMaxListeners } from 'node:events';
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { delimiter, dirname } from 'node:path';
import { parseArgs } from 'node:util';
import { main } from './lib/main.mjs';
import { fetchNode } from './lib/nodes.mjs';
import { inRoot } from './lib/project.mjs';
import { installPackages, setUp } from './lib/setup.mjs';
import { chooseExtent, chooseFiles, environmentOf } from './testing/choose.mjs';
import { runFile } from './testing/run-file.mjs';
import { failuresOf, faultOf, skipsOf, summaryLine } from './testing/summary.mjs';

/** Most tests wait on other processes, so it takes more files than cores to keep those busy. */
const FILES_AT_ONCE = availableParallelism() + 2;

/** Each file has a process group of its own, which a signal to ours does not reach. */
function interruption() {
  const controller = new AbortController();
  setMaxListeners(FILES_AT_ONCE, controller.signal);
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => controller.abort());
  return controller.signal;
}

/**
 * Runs the files, and prints a line for each area as it ends.
 * @param {string[]} files
 * @param {import('./testing/run-file.mjs').Options} options
 */
async function runFiles(files, options) {
  /** @type {import('./testing/run-file.mjs').Outcome[]} */
  const outcomes = [];
  const waiting = files.values();
  async function takeFiles() {
    for (const file of waiting) {
      if (options.signal?.aborted) return;
      const outcome = await runFile(file, { ...options, env: environmentOf(file, options.env) });
      outcomes.push(outcome);
      if (options.verbose) {
        console.log(`\n${file} (${outcome.seconds.toFixed(1)} s)\n${outcome.output}`);
      }
      /** @param {string} other */
      const isInArea = (other) => dirname(other) === dirname(file);
      const ended = outcomes.filter((other) => isInArea(other.file));
      if (ended.length === files.filter(isInArea).length) {
        console.log(summaryLine(dirname(file), ended));
      }
    }
  }
  await Promise.all(Array.from({ length: FILES_AT_ONCE }, takeFiles));
  return outcomes;
}

await main(async () => {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      all: { type: 'boolean' },
      quick: { type: 'boolean' },
      except: { type: 'string', multiple: true, default: [] },
      name: { type: 'string' },
      node: { type: 'string' },
      'no-skip': { type: 'boolean' },
      timeout: { type: 'string', default: '600' },
      verbose: { type: 'boolean' },
    },
  });
  const files = chooseFiles(positionals, values.except);
  const extent = chooseExtent(positionals, values);
  const timeout = Number(values.timeout);
  if (!(timeout > 0)) throw new Error('--timeout takes a number of seconds');

  setUp();
  for (const area of new Set(files.map(dirname))) {
    if (existsSync(inRoot(area, 'package-lock.json'))) installPackages(area);
  }
  const node = values.node ? fetchNode(values.node) : process.execPath;
  const PATH = `${dirname(node)}${delimiter}${process.env.PATH}`;
  const env = { ...process.env, PATH, TEST_EXTENT: extent };

  const began = performance.now();
  const signal = interruption();
  const { name, verbose } = values;
  const outcomes = await runFiles(files, { node, env, timeout, signal, name, verbose });
  const seconds = Math.round((performance.now() - began) / 1000);

  for (const skip of outcomes.flatMap(skipsOf)) console.log(skip);
  for (const failure of outcomes.flatMap(failuresOf)) console.log(`\n${failure}`);
  console.log(`\n${summaryLine(`the ${extent} run`, outcomes)}, in ${seconds} s`);
  if (extent === 'quick') console.log('  `npm test -- --all` runs the rest too.');

  if (signal.aborted) throw new Error('the run was interrupted');
  const isWhole = !name && positionals.length === 0;
  const fault = faultOf(outcomes, { isWhole, refusesSkips: values['no-skip'] ?? false });
  if (fault) throw new Error(fault);
});
