// @ts-check
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { capture, run } from '../lib/project.mjs';
import { compareVersions, isOldEnough, readSymbols } from './symbols.mjs';

/**
 * The linker binds each symbol to the newest version that it sees. So it is shown an empty library
 * of the same name, which lists only what glibc had at the floor. Returns that library's path.
 * @param {string} compiler
 * @param {string} soname
 * @param {string} directory
 */
export function makeOldLibrary(compiler, soname, directory) {
  const old = readSymbols(capture(compiler, [`-print-file-name=${soname}`]).trim())
    .filter(({ isDefined, version }) => isDefined && isOldEnough(version))
    .toSorted((a, b) => compareVersions(a.version, b.version));
  const newest = [...new Map(old.map((symbol) => [symbol.name, symbol])).values()];

  const definitions = newest.map(
    ({ name, isData }) =>
      `.globl ${name}\n.type ${name}, %${isData ? 'object' : 'function'}\n${name}: .long 0\n`,
  );
  const versions = [...new Set(newest.map(({ version }) => version))].map((version) => {
    const names = newest.filter((symbol) => symbol.version === version).map(({ name }) => name);
    return `${version} { ${names.join('; ')}; };\n`;
  });

  const path = join(directory, soname);
  writeFileSync(`${path}.s`, definitions.join(''));
  writeFileSync(`${path}.map`, versions.join(''));
  const linking = ['-shared', '-nostdlib', `-Wl,-soname=${soname},--version-script=${path}.map`];
  run(compiler, [...linking, `${path}.s`, '-o', path]);
  return path;
}
