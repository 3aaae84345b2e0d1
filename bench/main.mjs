// @ts-check
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { loadavg } from 'node:os';
import { delimiter, dirname } from 'node:path';
import { parseArgs } from 'node:util';
import { main } from '../scripts/lib/main.mjs';
import { fetchOfficialNode } from '../scripts/lib/nodes.mjs';
import { inRoot, run, tool } from '../scripts/lib/project.mjs';
import { installPackages, setUp } from '../scripts/lib/setup.mjs';
import { createScope } from '../test/support/cleanup.mjs';
import { Missing } from './harness/launch.mjs';
import { describeMachine, freeMemory } from './harness/machine.mjs';
import { buildLoadgen } from './loadgen/index.mjs';
import { drawChart } from './report/chart.mjs';
import { withFigures } from './report/publish.mjs';
import { formatResult, formatTargets } from './report/text.mjs';

/** @import { Context, Outcome, Result } from './harness/types.js' */

const SCENARIOS = [
  'hello',
  'nginx',
  'http',
  'bodies',
  'connections',
  'idle',
  'workers',
  'fairness',
  'scrape',
  'startup',
  'calls',
  'framing',
  'shared',
  'cache',
];
/** Too long for the default run. */
const ON_REQUEST = ['majors', 'real', 'managers', 'bursts', 'websockets', 'overload', 'deploy'];

const NEWEST_LTS = '24';
/** With less free memory than this, the run ends before the kernel has to kill something. */
const LEAST_FREE_MB = 750;

const USAGE = `Usage: npm run bench -- [SCENARIO]... [OPTION]...
       npm run bench -- soak [ITS OWN ARGUMENT]...

Scenarios run by default:
  ${SCENARIOS.join(' ')}
Only when named:
  ${ON_REQUEST.join(' ')}

  --seconds N   how long each server is measured in a round (0.5)
  --rounds N    how often each server is measured (3)
  --node N      the version of Node to run on (${NEWEST_LTS}, the newest with long-term support)
  --out DIR     where results.json and cpu.svg go (build/bench)
  --publish     also write the figures to docs/performance.md, and the chart beside it`;

function readOptions() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      seconds: { type: 'string', default: '0.5' },
      rounds: { type: 'string', default: '3' },
      node: { type: 'string', default: NEWEST_LTS },
      out: { type: 'string', default: inRoot('build/bench') },
      publish: { type: 'boolean' },
      help: { type: 'boolean' },
    },
  });
  const [seconds, rounds] = [Number(values.seconds), Number(values.rounds)];
  const unknown = positionals.find((name) => ![...SCENARIOS, ...ON_REQUEST].includes(name));
  if (unknown) throw new Error(`no scenario is called ${unknown}\n\n${USAGE}`);
  if (!(seconds > 0 && seconds <= 60)) throw new Error('--seconds must be above 0 and at most 60');
  if (!(Number.isInteger(rounds) && rounds >= 1 && rounds <= 200))
    throw new Error('--rounds must be from 1 to 200');
  return { ...values, seconds, rounds, names: positionals.length > 0 ? positionals : SCENARIOS };
}

/** @param {string} name @param {number} seconds @param {number} rounds @returns {Promise<Result>} */
async function runScenario(name, seconds, rounds) {
  /** @type {{ default: (context: Context) => Promise<Outcome> }} */
  const { default: scenario } = await import(`./scenarios/${name}.mjs`);
  const [scope, notes] = [createScope(), new Set()];
  const usual = { machine: describeMachine(), length: `${rounds} rounds of ${seconds} s` };
  const interrupt = () => scope.close().finally(() => process.exit(130));
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  const guard = setInterval(() => {
    if (freeMemory() >= LEAST_FREE_MB) return;
    console.error(`Under ${LEAST_FREE_MB} MB of memory are free, so the run ends.`);
    clearInterval(guard);
    void scope.close().finally(() => process.exit(1));
  }, 250);
  try {
    const outcome = await scenario({ seconds, rounds, scope, notes });
    return { ...usual, ...outcome, notes: [...notes] };
  } catch (error) {
    if (error instanceof Missing)
      return { ...usual, tables: [], targets: [], notes: [error.message] };
    throw error;
  } finally {
    clearInterval(guard);
    await scope.close();
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  }
}

/** @param {string} path @param {string} content */
function save(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  console.log(`Wrote ${path}`);
}

/** @param {Record<string, Result>} results */
function publish(results) {
  const path = inRoot('docs/performance.md');
  let page = readFileSync(path, 'utf8');
  for (const [name, result] of Object.entries(results)) page = withFigures(page, name, result);
  save(path, page);
  run(tool('prettier'), ['--write', '--log-level=warn', path]);
  if (results.nginx) save(inRoot('docs/cpu.svg'), drawChart(results.nginx));
}

function prepare() {
  setUp();
  installPackages('bench');
  buildLoadgen();
}

/** @param {string} node @param {string[]} args */
function runOn(node, args) {
  const PATH = `${dirname(node)}${delimiter}${process.env.PATH}`;
  run(node, args, { stdio: 'inherit', env: { ...process.env, PATH } });
}

await main(async () => {
  const [first, ...rest] = process.argv.slice(2);
  if (first === 'soak') {
    prepare();
    return runOn(fetchOfficialNode(NEWEST_LTS, process.arch), ['bench/soak/index.mjs', ...rest]);
  }
  const options = readOptions();
  if (options.help) return console.log(USAGE);
  const node = fetchOfficialNode(options.node, process.arch);
  if (node !== process.execPath) return runOn(node, process.argv.slice(1));
  const [load = 0] = loadavg();
  if (load > 1) console.error(`The load average is ${load}: figures from a busy machine mislead.`);
  prepare();

  /** @type {Record<string, Result>} */
  const results = {};
  const failed = [];
  for (const name of options.names) {
    console.log(`\n## ${name}\n`);
    try {
      console.log(
        formatResult((results[name] = await runScenario(name, options.seconds, options.rounds))),
      );
    } catch (error) {
      console.error(error);
      failed.push(name);
    }
  }
  const targets = Object.values(results).flatMap((result) => result.targets);
  if (options.names.length > 1) console.log(`\n## Targets\n\n${formatTargets(targets)}`);
  console.log(`\n${describeMachine()}; ${Math.round(process.uptime())} s in all`);

  save(`${options.out}/results.json`, `${JSON.stringify(results, null, 2)}\n`);
  if (results.nginx) save(`${options.out}/cpu.svg`, drawChart(results.nginx));
  if (options.publish) publish(results);
  if (failed.length > 0) throw new Error(`failed: ${failed.join(', ')}`);
});
