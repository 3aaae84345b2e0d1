// POSTs at full load while each server reloads, recycles and resizes: what is lost, and how long
// the slowest request takes. Usage: node bench/deploy/index.mjs [RELOADS]
import { fileURLToPath } from 'node:url';
import { PHP_FPM } from '../../test/support/php-fpm.mjs';
import { createScope, findProgram } from '../../test/support/pool.mjs';
import { DEPLOY_FRONTS, churn, startDeployment } from '../../test/web-servers/deploy-scenario.mjs';
import { startPhpDeployment } from './php-fpm.mjs';
import { PM2, startPm2Deployment } from './pm2.mjs';

const MAX_REQUESTS = 300;
const BETWEEN = 600;

const INSTALL = {
  nginx: 'apt-get install nginx-light',
  apache2: 'apt-get install apache2',
  haproxy: 'apt-get install haproxy',
  [PHP_FPM]: 'apt-get install php8.2-fpm',
  [PM2]: 'npm install --prefix bench',
};

const CONTENDERS = [
  ...Object.entries(DEPLOY_FRONTS).map(([name, front]) => ({
    server: 'bladefcgi',
    front: name,
    programs: [front.program],
    start: (t) => startDeployment(t, front, MAX_REQUESTS),
  })),
  ...[true, false].map((keep) => ({
    server: 'php-fpm',
    front: keep ? 'nginx' : 'nginx, new connections',
    programs: ['nginx', PHP_FPM],
    start: (t) => startPhpDeployment(t, { keep, maxRequests: MAX_REQUESTS }),
  })),
  { server: 'PM2 cluster', front: 'nginx', programs: ['nginx', PM2], start: startPm2Deployment },
];

const countErrors = ({ errors }) => Object.values(errors).reduce((sum, count) => sum + count, 0);

function printTable(rows, print) {
  print('| Server | Behind | Requests | Errors | Never run | Run twice | Worst latency |');
  print('|---|---|--:|--:|--:|--:|--:|');
  for (const row of rows) {
    const kinds = Object.entries(row.errors).map(([kind, count]) => `${count} ${kind}`);
    const errors = kinds.join(', ') || 0;
    const worst = `${Math.round(row.worstMs)} ms`;
    const cells = [row.server, row.front, row.sent, errors, row.missing, row.repeated, worst];
    print(`| ${cells.join(' | ')} |`);
  }
}

/** Prints a table and returns its rows. `lossless` is false if bladefcgi lost anything. */
export async function runDeployBenchmark({ reloads = 50, print = console.log } = {}) {
  const rows = [];
  for (const { server, front, programs, start } of CONTENDERS) {
    const absent = programs.find((program) => !findProgram(program));
    if (absent) {
      print(`${server} behind ${front} is left out: run ${INSTALL[absent]}`);
      continue;
    }
    const scope = createScope();
    try {
      const result = await churn(scope, await start(scope), { reloads, between: BETWEEN });
      rows.push({ server, front, ...result });
    } finally {
      await scope.close();
    }
  }
  printTable(rows, print);
  const lossless = rows
    .filter(({ server }) => server === 'bladefcgi')
    .every((row) => countErrors(row) + row.missing + row.repeated === 0);
  return { reloads, rows, lossless };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const reloads = Number(process.argv[2] ?? 50);
  if (!Number.isInteger(reloads) || reloads < 1) throw new Error('RELOADS is a positive integer');
  if (!(await runDeployBenchmark({ reloads })).lossless) process.exitCode = 1;
}
