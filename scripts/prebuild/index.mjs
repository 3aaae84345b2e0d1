// @ts-check
// Builds prebuilds/linux-ARCH/bladefcgi.node for both processors, or for the one named.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { addonFlags, addonSources, writeUnit } from '../lib/addon.mjs';
import { main } from '../lib/main.mjs';
import { filesUnder, findProgram, inRoot, run, runForEach } from '../lib/project.mjs';
import { installPackages } from '../lib/setup.mjs';
import { makeIfStale } from '../lib/stamp.mjs';
import { makeOldLibrary } from './old-glibc.mjs';
import { symbolsAboveFloor } from './symbols.mjs';

/** @type {Record<string, string>} */
const TRIPLES = { x64: 'x86_64-linux-gnu', arm64: 'aarch64-linux-gnu' };

const HARDENING = ['-fstack-protector-strong', '-D_FORTIFY_SOURCE=2', '-Wl,-z,relro,-z,now'];

/** @param {string} arch @param {string} triple @param {string} output */
function build(arch, triple, output) {
  const compiler = `${triple}-g++`;
  const work = `.cache/prebuild/${arch}`;

  // One translation unit compiles several times faster, and inlines across files.
  const unit = writeUnit(join(work, 'addon.cc'), addonSources());
  const flags = [...addonFlags(), ...HARDENING, '-O3', '-fPIC', '-ffunction-sections', '-I.'];
  run(compiler, [...flags, '-c', unit, '-o', `${unit}.o`]);

  const exports = join(work, 'exports.map');
  writeFileSync(inRoot(exports), '{ global: napi_*; node_api_*; pthread_sigmask; local: *; };\n');
  const glibc = ['libc.so.6', 'libm.so.6'].map((name) =>
    makeOldLibrary(compiler, name, inRoot(work)),
  );
  run(compiler, [
    ...[...HARDENING, '-O2', '-fPIC', '-shared', '-s', '-nodefaultlibs', '-o', output],
    `-Wl,-z,nodelete,--gc-sections,--as-needed,--version-script=${exports}`,
    ...[`${unit}.o`, 'scripts/prebuild/compat.cc', '-lstdc++', '-lgcc_s', '-lgcc', ...glibc],
    ...[
      '-lc_nonshared',
      ...(arch === 'arm64' ? ['-l:ld-linux-aarch64.so.1'] : ['-l:ld-linux-x86-64.so.2']),
    ],
  ]);

  const tooNew = symbolsAboveFloor(output);
  if (tooNew.length > 0) {
    rmSync(inRoot(output));
    throw new Error(`${output} needs ${tooNew.join(', ')}: see scripts/prebuild/compat.cc`);
  }
}

await main(() => {
  installPackages('.');
  const [arch] = process.argv.slice(2);
  if (arch === undefined) {
    return runForEach(Object.keys(TRIPLES), [process.execPath, 'scripts/prebuild/index.mjs', '{}']);
  }
  const inputs = ['binding.gyp', ...filesUnder('native'), ...filesUnder('scripts/prebuild')];
  const output = `prebuilds/linux-${arch}/bladefcgi.node`;
  const triple = TRIPLES[arch];
  if (!triple) throw new Error(`cannot prebuild for ${arch}, only for x64 and arm64`);
  if (findProgram(`${triple}-g++`))
    return makeIfStale(output, inputs, () => build(arch, triple, output));
  rmSync(inRoot(output), { force: true });
  console.error(
    `The tarball will have no addon for ${arch}, and will compile one when it is installed there. ` +
      `To include it: apt-get install g++-${triple.replace('_', '-')}`,
  );
});
