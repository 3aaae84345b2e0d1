import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { inRoot } from '../../scripts/lib/project.mjs';
import { defer, waitFor } from '../support/pool.mjs';
import { isAlive, listeningPorts } from '../support/processes.mjs';
import { attempt, newProject, succeed } from './support.mjs';

const SERVER = `require('http').createServer((req, res) => res.end(String(process.pid))).listen(3000);`;

/** Types the README's commands in an app, with the tarball and a free port. Other tests cover the rest. */
export async function followReadme(t, tarball, bare) {
  const blocks = readFileSync(inRoot('README.md'), 'utf8').matchAll(/^```sh\n(.*?)\n```$/gms);
  const [, [install], [run, status, reload, stop], ...unknown] = [...blocks].map((match) =>
    match[1].split('\n'),
  );
  assert.deepEqual(unknown, []);

  const app = newProject(t);
  const home = join(app, '..');
  const env = { ...bare, BLADEFCGI_HOME: join(home, 'pools') };
  const shell = (line) => ['sh', '-c', line.replace('$HOME', home)];
  mkdirSync(join(home, 'bladefcgi'));
  copyFileSync(tarball, join(home, 'bladefcgi', basename(tarball)));
  writeFileSync(join(app, 'package.json'), '{ "scripts": { "start": "node server.js" } }');
  writeFileSync(join(app, 'server.js'), SERVER);

  await succeed(app, shell(install), env);
  defer(t, () => attempt(app, shell(stop), env));
  await succeed(app, shell(run.replace('8080', '0')), env);
  const { pid } = JSON.parse(await succeed(app, shell(status), env));
  const worker = async () =>
    Number(await (await fetch(`http://127.0.0.1:${listeningPorts(pid)[0]}`)).text());

  const before = JSON.parse(await succeed(app, shell(status), env)).workers.map((each) => each.pid);
  assert.ok(before.includes(await worker()));
  await succeed(app, shell(reload), env);
  assert.ok(!before.includes(await worker()));
  await succeed(app, shell(stop), env);
  await waitFor(() => !isAlive(pid));
}
