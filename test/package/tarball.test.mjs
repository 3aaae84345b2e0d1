import assert from 'node:assert/strict';
import { cpSync, existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { fetchOfficialNode } from '../../scripts/lib/nodes.mjs';
import { inRoot, root, tool } from '../../scripts/lib/project.mjs';
import { FLOOR, readSymbols, symbolsAboveFloor } from '../../scripts/prebuild/symbols.mjs';
import { createScope, findProgram, needs, needsRoot, tempDir } from '../support/pool.mjs';
import { followDockerfile } from './container.mjs';
import { followWalkThrough } from './production.mjs';
import { followReadme } from './readme.mjs';
import {
  QUICK_BUILD,
  assertServes,
  assertServesPage,
  attempt,
  barePath,
  newProject,
  packageTool,
  succeed,
} from './support.mjs';

const BIN = 'node_modules/.bin/bladefcgi';
const INSTALLED = 'node_modules/bladefcgi';
const PREBUILT = `prebuilds/linux-${process.arch}/bladefcgi.node`;

describe('the tarball', needs('x86_64-linux-gnu-g++', 'aarch64-linux-gnu-g++', 'readelf'), () => {
  const scope = createScope();
  let tarball, files, bare, project;

  before(async () => {
    const dir = tempDir(scope);
    const cache = { npm_config_cache: join(dir, 'cache') };
    const [packed] = JSON.parse(
      await succeed(root, ['npm', 'pack', '--json', '--pack-destination', dir], cache),
    );
    tarball = join(dir, packed.filename);
    files = packed.files.map(({ path }) => path);
    bare = { ...cache, PATH: barePath(scope) };
    project = newProject(scope);
    await succeed(project, ['npm', 'install', '--ignore-scripts', tarball], bare);
  });
  after(() => scope.close());

  /** A copy of the installed project, for a test that damages it. */
  function copyProject(t) {
    const copy = newProject(t);
    cpSync(project, copy, { recursive: true, verbatimSymlinks: true });
    return copy;
  }

  test('holds both addons, the sources of the addon, and nothing that users do not need', () => {
    const wanted =
      /^(package\.json|README\.md|LICENSE|binding\.gyp|bin\/bladefcgi\.js|scripts\/build-addon\.mjs|(docs|examples)\/.*|dist\/.*\.(js|d\.ts)|native\/.*\.(cc|h))$/;
    assert.deepEqual(files.filter((path) => !wanted.test(path)).toSorted(), [
      'prebuilds/linux-arm64/bladefcgi.node',
      'prebuilds/linux-x64/bladefcgi.node',
    ]);
  });

  test("holds what the README's links lead to", () => {
    const readme = readFileSync(join(project, INSTALLED, 'README.md'), 'utf8');
    const targets = [...readme.matchAll(/\]\(([\w./-]+)[#)]/g)].map(([, path]) => path);
    assert.ok(targets.includes('docs/apps.md'));
    assert.deepEqual(
      targets.filter((path) => !files.includes(path)),
      [],
    );
  });

  test('its addons need no more than the stated glibc and libstdc++, and export only what they must', () => {
    const page = readFileSync(inRoot('docs/install.md'), 'utf8');
    assert.ok(page.includes(`glibc ${FLOOR.GLIBC}`) && page.includes(`GLIBCXX_${FLOOR.GLIBCXX}`));
    for (const arch of ['x64', 'arm64']) {
      const addon = join(project, INSTALLED, `prebuilds/linux-${arch}/bladefcgi.node`);
      assert.deepEqual(symbolsAboveFloor(addon), []);
      const exported = readSymbols(addon).filter(
        ({ isDefined, name }) => isDefined && !name.startsWith('.'),
      );
      assert.deepEqual(exported.map(({ name }) => name).toSorted(), [
        'napi_register_module_v1',
        'node_api_module_get_api_version_v1',
        'pthread_sigmask',
      ]);
    }
    // An ordinary build takes this system's newest versions, which shows that the check can fail.
    assert.notDeepEqual(symbolsAboveFloor(inRoot('build/Release/bladefcgi.node')), []);
  });

  test('passes publint and attw', async () => {
    await succeed(root, [packageTool('publint'), 'run', '--strict', tarball]);
    await succeed(root, [packageTool('attw'), '--no-definitely-typed', tarball]);
  });

  test('serves with no compiler on PATH and with --ignore-scripts', (t) =>
    assertServes(t, project, [join(project, BIN)], { env: bare }));

  test('serves the live page, with uPlot', (t) =>
    assertServesPage(t, project, [join(project, BIN)], bare));

  test('its install script downloads and builds nothing', needs('unshare'), async (t) => {
    const other = newProject(t);
    const noNetwork = ['unshare', '--map-root-user', '--net'];
    const output = await succeed(
      other,
      [...noNetwork, findProgram('npm'), 'install', '--offline', '--foreground-scripts', tarball],
      bare,
    );
    assert.match(output, /build-addon\.mjs --if-needed/);
    assert.equal(existsSync(join(other, INSTALLED, 'build')), false);
  });

  test("does what the README's commands say", (t) => followReadme(t, tarball, bare));

  test(
    'goes to production as the walk-through says',
    { ...needs('systemctl', 'nginx', 'git', 'curl', 'ip', 'nsenter', 'logrotate'), ...needsRoot },
    (t) => followWalkThrough(t, tarball, bare.npm_config_cache),
  );

  test(
    "builds the example's image, which serves as PID 1 with no rights and nowhere to write",
    { ...needs('unshare', 'nsenter', 'chroot', 'ip'), ...needsRoot },
    (t) => followDockerfile(t, tarball, bare),
  );

  test('serves under pnpm', async (t) => {
    const other = newProject(t);
    const env = {
      ...bare,
      XDG_DATA_HOME: tempDir(t),
      XDG_CACHE_HOME: tempDir(t),
      XDG_STATE_HOME: tempDir(t),
    };
    await succeed(other, [packageTool('pnpm'), 'add', tarball], env);
    await assertServes(t, other, [join(other, BIN)], { env });
    await assertServesPage(t, other, [join(other, BIN)], env);
  });

  test('serves when installed globally', async (t) => {
    const [other, prefix] = [newProject(t), tempDir(t)];
    await succeed(
      other,
      ['npm', 'install', '--global', '--prefer-offline', '--prefix', prefix, tarball],
      bare,
    );
    await assertServes(t, other, [join(prefix, 'bin/bladefcgi')], { env: bare });
  });

  test('serves through npx', (t) =>
    assertServes(
      t,
      newProject(t),
      ['npx', '--yes', '--prefer-offline', `--package=${tarball}`, 'bladefcgi'],
      { env: bare },
    ));

  test('serves on arm64', needs('qemu-aarch64'), async (t) => {
    // The pool starts its children as process.execPath, so that has to be the emulator too.
    const dir = tempDir(t);
    const [node, preload] = [join(dir, 'node'), join(dir, 'preload.cjs')];
    writeFileSync(preload, `process.execPath = ${JSON.stringify(node)};`);
    const emulated = `qemu-aarch64 -L /usr/aarch64-linux-gnu '${fetchOfficialNode('20', 'arm64')}'`;
    writeFileSync(node, `#!/bin/sh\nexec ${emulated} --require '${preload}' "$@"\n`, {
      mode: 0o755,
    });
    await assertServes(t, project, [node, BIN], { arch: 'arm64' });
  });

  test('import and require give the same exports', async () => {
    const script = `
      const found = {};
      for (const name of ['bladefcgi', 'bladefcgi/client', 'bladefcgi/cgi']) {
        const required = (await import('node:module')).createRequire(process.cwd() + '/')(name);
        const imported = await import(name);
        found[name] = Object.keys(required).map((key) => imported[key] === required[key] && key);
      }
      console.log(JSON.stringify(found));`;
    const found = JSON.parse(
      await succeed(project, [process.execPath, '--input-type=module', '-e', script]),
    );
    assert.deepEqual(found.bladefcgi.toSorted(), ['file', 'getBlade', 'localBlade', 'serve']);
    assert.ok(found['bladefcgi/client'].includes('Client'));
    assert.ok(found['bladefcgi/cgi'].includes('accept'));
    assert.ok(Object.values(found).flat().every(Boolean));
  });

  test("a TypeScript project sees its loader's entries typed in env", async (t) => {
    const copy = copyProject(t);
    cpSync(new URL('consumer', import.meta.url), copy, { recursive: true });
    symlinkSync(inRoot('node_modules/@types'), join(copy, 'node_modules/@types'));
    await succeed(copy, [tool('tsc')]);
    await assertServes(t, copy, [join(copy, BIN)]);
  });

  test('where the prebuilt addon does not load, the error gives a command that mends it', async (t) => {
    const copy = copyProject(t);
    writeFileSync(join(copy, INSTALLED, PREBUILT), 'not a library');
    const { code, stderr } = await attempt(copy, [join(copy, BIN), 'app.mjs', '1', 'app.sock']);
    assert.equal(code, 1);
    assert.match(stderr, /cannot load the native addon: .*bladefcgi\.node/);
    assert.doesNotMatch(stderr, /^\s+at /m);

    const [command] = stderr.match(/npm run .*/);
    await succeed(tempDir(t), ['sh', '-c', command], QUICK_BUILD);
    await assertServes(t, copy, [join(copy, BIN)]);
  });

  test('with no addon that fits and no compiler, the install names what to install', async (t) => {
    const copy = copyProject(t);
    rmSync(join(copy, INSTALLED, PREBUILT));
    const { code, stderr } = await attempt(copy, ['npm', 'rebuild', 'bladefcgi'], bare);
    assert.notEqual(code, 0);
    assert.match(stderr, /apt-get install g\+\+ make python3/);
  });

  test('under musl, the prebuilt addon is refused by name', async (t) => {
    const loader = join(tempDir(t), 'ld-musl-x86_64.so.1');
    await succeed(project, ['gcc', '-shared', '-xc', '/dev/null', '-o', loader]);
    const { code, stderr } = await attempt(
      project,
      [join(project, BIN), 'app.mjs', '1', 'app.sock'],
      { LD_PRELOAD: loader },
    );
    assert.equal(code, 1);
    assert.match(stderr, /needs glibc, and this Node uses musl[^]*npm run --prefix/);
  });

  test('on another system it installs, and the library loads, but serving says why it cannot', async (t) => {
    const preload = join(tempDir(t), 'darwin.cjs');
    writeFileSync(preload, "Object.defineProperty(process, 'platform', { value: 'darwin' });");
    const node = [process.execPath, '--require', preload];
    const install = await attempt(project, [
      ...node,
      `${INSTALLED}/scripts/build-addon.mjs`,
      '--if-needed',
    ]);
    assert.deepEqual([install.code, /only on Linux/.test(install.stderr)], [0, true]);
    await succeed(project, [...node, '-e', "require('bladefcgi'), require('bladefcgi/client')"]);
    const served = await attempt(project, [...node, BIN, 'app.mjs']);
    assert.deepEqual([served.code, /only on Linux/.test(served.stderr)], [1, true]);
  });
});
