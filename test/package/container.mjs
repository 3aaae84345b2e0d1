// Replays the example's Dockerfile with no Docker. This system's /usr and Node stand for its base image.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { inRoot } from '../../scripts/lib/project.mjs';
import { defer, tempDir } from '../support/pool.mjs';
import { childrenOf, isAlive, startProcess } from '../support/processes.mjs';
import { newProject, succeed } from './support.mjs';

const USERS = { node: '1000' };
const PATH = 'PATH=/node:/usr/bin';

const APP = `module.exports = () => {
  let write;
  try { require('fs').writeFileSync('/tmp/file', ''); } catch (error) { write = error.code; }
  return [200, {}, [process.ppid, process.getuid(), write, process.env.NODE_ENV].join(' ')];
};`;

/** Runs in new namespaces, so its mounts go when the container does. */
const ENTER = `set -e; root=$1 node=$2; shift 2
  ip link set lo up
  mount --bind "$root" "$root"; cd "$root"
  mkdir -p usr proc dev node; mkdir -m 1777 tmp; touch dev/null node/node
  for name in bin lib lib64; do ln -s usr/$name $name; done
  mount --bind -o ro /usr usr; mount --bind -o ro "$node" node/node; mount --bind /dev/null dev/null
  mount -t proc proc proc
  mount -o remount,bind,ro "$root"
  exec "$@"`;

const globToRegExp = (glob) => new RegExp(`^${glob.replaceAll('.', '\\.').replaceAll('*', '.*')}$`);
const linesOf = (path) =>
  readFileSync(path, 'utf8')
    .replaceAll('\\\n', '')
    .split('\n')
    .filter((line) => line && !line.startsWith('#'));

/** Builds in `root`, and gives what the image says about running it. */
async function build(context, root, env) {
  const ignored = linesOf(join(context, '.dockerignore')).map(globToRegExp);
  const names = readdirSync(context).filter((name) => !ignored.some((glob) => glob.test(name)));
  const image = { ENV: [] };
  for (const line of linesOf(join(context, 'Dockerfile'))) {
    const [step, ...words] = line.split(/ +/);
    const here = join(root, image.WORKDIR ?? '');
    if (step === 'COPY') {
      const target = join(here, words.pop());
      for (const word of words) {
        const found = names.filter((name) => word === '.' || globToRegExp(word).test(name));
        assert.notDeepEqual(found, [], `${line}: there is no ${word}`);
        for (const name of found)
          cpSync(join(context, name), join(target, name), { recursive: true });
      }
    } else if (step === 'RUN')
      await succeed(here, ['sh', '-c', [...image.ENV, ...words].join(' ')], env);
    else if (step === 'ENV') image.ENV.push(...words);
    else if (step === 'WORKDIR')
      mkdirSync(join(root, (image.WORKDIR = words[0])), { recursive: true });
    else if (step === 'USER') image.USER = USERS[words[0]];
    else if (/^(HEALTHCHECK|ENTRYPOINT|CMD)$/.test(step))
      image[step] = JSON.parse(line.slice(line.indexOf('[')));
    else assert.match(step, /^(FROM|EXPOSE)$/);
  }
  return image;
}

export async function followDockerfile(t, tarball, bare) {
  const [context, root] = [newProject(t), tempDir(t)];
  cpSync(inRoot('examples/container'), context, { recursive: true });
  cpSync(tarball, join(context, basename(tarball)));
  writeFileSync(join(context, 'app.js'), APP);
  const [install] = /npm install .*/.exec(readFileSync(join(context, 'Dockerfile'), 'utf8'));
  await succeed(context, ['sh', '-c', install], bare);

  // A build starts with an empty cache, which hides no missing tarball.
  const image = await build(context, root, { ...bare, npm_config_cache: tempDir(t) });
  const { USER, WORKDIR, ENV, ENTRYPOINT, CMD, HEALTHCHECK } = image;
  const inImage = [
    'chroot',
    `--userspec=${USER}:${USER}`,
    root,
    'env',
    '-iC',
    WORKDIR,
    PATH,
    ...ENV,
  ];
  const container = startProcess(t, 'unshare', [
    ...['--mount', '--net', '--pid', '--fork', 'sh', '-c', ENTER, 'sh', root, process.execPath],
    ...[...inImage, ...ENTRYPOINT, ...CMD],
  ]);
  const { pid } = await container.waitUntil(() => childrenOf(container.pid)[0]);
  defer(t, () => isAlive(pid) && process.kill(pid, 'SIGKILL'));
  await container.waitForLog(/\bready\b/);

  const exec = (command) =>
    succeed('/', ['nsenter', '-m', '-n', '-p', '-t', String(pid), ...inImage, ...command]);
  const ask = () => exec([...ENTRYPOINT, 'request', '9000', '/']);
  await exec(HEALTHCHECK);
  assert.match(await ask(), /^1 1000 EROFS production$/m);
  process.kill(pid, 'SIGHUP');
  await container.waitForLog(/reloaded/);
  process.kill(pid, 'SIGTERM');
  assert.equal((await container.exited).code, 0);
  assert.doesNotMatch(container.log(), /warn|error/i);
}
