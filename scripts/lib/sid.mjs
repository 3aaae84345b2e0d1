// @ts-check
// Debian sid's Node and web servers, unpacked into a temporary directory and installed nowhere.
import { chmodSync, copyFileSync, mkdirSync, mkdtempSync, readFileSync } from 'node:fs';
import { readdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { capture, findProgram, inRoot, run } from './project.mjs';

const PACKAGES = [
  ...['nodejs', 'nginx', 'lighttpd', 'haproxy', 'caddy', 'curl'],
  ...['apache2-bin', 'libapache2-mod-fcgid', 'libapache2-mod-xsendfile'],
];
const PROGRAMS = ['sbin/nginx', 'sbin/apache2', 'sbin/lighttpd', 'sbin/haproxy', 'bin/caddy'];
/** Debian's Node reads some of its built-in modules from here. */
const BUILT_INS = '/usr/share/nodejs';

/** The mirror from which this machine gets Debian. */
function mirror() {
  const [uri] = capture('apt-get', ['indextargets', '--format', '$(REPO_URI)', 'Label: Debian'])
    .trim()
    .split('\n');
  if (!uri) throw new Error('apt knows no Debian mirror: run apt-get update');
  return uri;
}

/** Downloads the packages with all that they depend on, and gives their paths. */
function download() {
  const home = inRoot('.cache/sid');
  const archives = join(home, 'archives');
  for (const part of ['lists', 'archives'])
    mkdirSync(join(home, part, 'partial'), { recursive: true });
  const key = '/usr/share/keyrings/debian-archive-keyring.gpg';
  writeFileSync(join(home, 'sources.list'), `deb [signed-by=${key}] ${mirror()} sid main\n`);
  // An empty status makes apt fetch every library, where it would count on this machine's.
  writeFileSync(join(home, 'status'), '');
  const options = Object.entries({
    'Dir::Etc::SourceList': join(home, 'sources.list'),
    'Dir::Etc::SourceParts': '-',
    'Dir::State::Lists': join(home, 'lists'),
    'Dir::State::Status': join(home, 'status'),
    'Dir::Cache': home,
    'Acquire::Languages': 'none',
    'APT::Install-Recommends': 'false',
    'APT::Sandbox::User': 'root',
  }).map(([name, value]) => `--option=${name}=${value}`);
  for (const command of [['update'], ['autoclean'], ['install', '--download-only', ...PACKAGES]]) {
    capture('apt-get', ['-qq', ...options, ...command]);
  }
  const packages = readdirSync(archives).filter((name) => name.endsWith('.deb'));
  return packages.map((name) => join(archives, name));
}

/** Rewrites a path inside a binary, so the new one has to be as long. */
function redirectBuiltIns(/** @type {string} */ library, /** @type {string} */ path) {
  const bytes = readFileSync(library);
  for (let at; (at = bytes.indexOf(BUILT_INS)) >= 0;) bytes.write(path, at);
  writeFileSync(library, bytes);
}

/**
 * Gives the directory, which the caller removes, and the variables that make the tests use it.
 * It is under /tmp because servers that drop root must reach it, and because its name must be short.
 */
export function unpackSid() {
  if (!findProgram('patchelf')) throw new Error('patchelf is missing: apt-get install patchelf');
  const packages = download();
  const dir = mkdtempSync('/tmp/sid-');
  chmodSync(dir, 0o755);
  for (const path of packages) run('dpkg-deb', ['--extract', path, join(dir, 'root')]);

  const [usr, bin] = [join(dir, 'root/usr'), join(dir, 'bin')];
  const libraries = join(usr, 'lib', capture('gcc', ['-print-multiarch']).trim());
  const named = (/** @type {string} */ start) =>
    realpathSync(join(libraries, readdirSync(libraries).find((n) => n.startsWith(start)) ?? start));
  const loader = named('ld-linux');
  mkdirSync(bin);
  for (const program of [...PROGRAMS, 'bin/curl']) {
    const command = [loader, '--library-path', libraries, join(usr, program)].join(' ');
    writeFileSync(join(bin, basename(program)), `#!/bin/sh\nexec ${command} "$@"\n`, {
      mode: 0o755,
    });
  }

  // Node's children are started by its own path, so it cannot go through such a script.
  const node = join(bin, 'node');
  copyFileSync(join(usr, 'bin/node'), node);
  run('patchelf', ['--set-interpreter', loader, '--force-rpath', '--set-rpath', libraries, node]);
  const builtIns = `${dir}/`.padEnd(BUILT_INS.length, 'n');
  symlinkSync(join(usr, 'share/nodejs'), builtIns);
  redirectBuiltIns(named('libnode.so'), builtIns);

  const env = { PATH: `${bin}:${process.env.PATH}`, TEST_SERVERS_ROOT: join(dir, 'root') };
  return { dir, node, env };
}
