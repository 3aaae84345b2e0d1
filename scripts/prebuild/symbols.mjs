// @ts-check
// What a prebuilt addon may ask of the system's libraries.
import { capture } from '../lib/project.mjs';

/**
 * The newest symbol versions allowed: glibc's first release for arm64, and the C++ library of GCC 5.
 * @type {Record<string, string>}
 */
export const FLOOR = { GLIBC: '2.17', GLIBCXX: '3.4.21', CXXABI: '1.3.9', GCC: '4.2.0' };

/** @param {string} a @param {string} b */
export const compareVersions = (a, b) => a.localeCompare(b, 'en', { numeric: true });

/** @param {string} version Such as GLIBC_2.2.5. */
export function isOldEnough(version) {
  const [, family = '', number = ''] = /^([A-Z]+)_([\d.]+)$/.exec(version) ?? [];
  const floor = FLOOR[family];
  return floor !== undefined && compareVersions(number, floor) <= 0;
}

/** The dynamic symbols of a library, for any processor. @param {string} path */
export function readSymbols(path) {
  const table = capture('readelf', ['--dyn-syms', '--wide', path]);
  const row = /^ *\d+: \S+ +\S+ (\w+) +(\w+) +\w+(?: +\[.*\])? +(\w+) ([^@\s]+)(?:@+(\S+))?/gm;
  return [...table.matchAll(row)].map(([, type, binding, section, name = '', version = '']) => ({
    name,
    version,
    isData: type === 'OBJECT',
    isWeak: binding === 'WEAK',
    isDefined: section !== 'UND' && section !== 'ABS',
    isNeeded: section === 'UND',
  }));
}

/**
 * The symbols that would keep an addon from loading on the oldest system that it is meant for.
 * Those with no version must be Node's own.
 * @param {string} path
 */
export function symbolsAboveFloor(path) {
  return readSymbols(path)
    .filter(({ isNeeded }) => isNeeded)
    .filter(({ name, version, isWeak }) =>
      version ? !isOldEnough(version) : !isWeak && !/^(napi|node_api|uv)_/.test(name),
    )
    .map(({ name, version }) => (version ? `${name}@${version}` : name));
}
