// @ts-check
// Imports point one way: a part may use the parts on later lines, never those on earlier ones.
// No adapter may use another, and only the binding may name a protocol. Node's insides are
// reached only through their list.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** @type {Record<string, string[][]>} */
const LAYERS = {
  lib: [
    ['cli', 'index'],
    ['overseer'],
    ['monitor', 'worker', 'auxiliary'],
    ['child', 'log'],
    ['app'],
    ['adapters'],
    ['request'],
    ['loader'],
    ['shared', 'config', 'client', 'sockets'],
    ['addon'],
    ['common'],
  ],
  native: [['binding'], ['transport'], ['protocol', 'shm', 'system'], ['base']],
};

/**
 * The folders of two parts, in the same kind of order. A part's own files stand above them.
 * @type {Record<string, string[]>}
 */
const FOLDERS = {
  overseer: ['succession', 'children', 'control', 'release', 'command', 'host', 'policy'],
  transport: ['rescue', 'dispatch', 'upkeep', 'balancing', 'requests', 'connection', 'loop'],
};

/** System headers that only some parts of the addon may include. */
const RESERVED_HEADERS = [
  { header: /^(napi|node_api|js_native_api)/, parts: ['binding'] },
  { header: /^(uv\.h|sys\/socket\.h)$/, parts: ['binding', 'transport', 'system'] },
];

const TS_IMPORT = /(?:from|import|import\(|require\()\s*'(\.[^']*)'/g;
const INCLUDE = /^#include "(.+)"/gm;
const SYSTEM_INCLUDE = /^#include <(.+)>/gm;

const NODE_INTERNALS = 'lib/common/node-internals/';

/** These spell a patch of Node, or a search for what it hides. */
const PATCHES = [
  /\bgetOwnPropertySymbols\b|\bmoduleLoadList\b|\brunMain\b|\bprocess\.binding\b/g,
  /\b(?:Server|Socket|EventEmitter|Module)\.prototype(?:\.\w+|\[\w+\]) =(?!=)/g,
  /\b(?:globalThis|cluster|Module|process)\.(?!title|exitCode)\w+ =(?!=)/g,
  /\.(?:assign|defineProperty|deleteProperty|set)\(\s*(?:globalThis|cluster|Module|process)\s*,/g,
];
/** A member's name follows a dot, is quoted, or is a key. */
const PRIVATE_MEMBER =
  /(?<=[\w)\]?]\.)_[a-z]\w+|(?<=')_[a-z]\w+(?=')|(?<=[{,]\s+)_[a-z]\w+(?=\??:)/g;
/** Node documents the methods of streams. The others are Express's, Koa's, or unused parameters. */
const NOT_NODES_SECRET = /^_(?:write|writev|final|destroy|router|matchedRoute|event|encoding)$/;

/**
 * Lists the uses of Node's insides that bypass their list. The node interface is too hot for
 * accessors, so it may use a member directly if the list checks for it.
 * @param {string} path
 * @param {string} source
 */
function unlistedInternals(path, source) {
  if (path.startsWith(NODE_INTERNALS) || !path.startsWith('lib/')) return [];
  const list = path.startsWith('lib/adapters/node/')
    ? readFileSync(new URL(`../../${NODE_INTERNALS}http.ts`, import.meta.url), 'utf8')
    : '';
  const members = (source.match(PRIVATE_MEMBER) ?? []).filter(
    (name) => !NOT_NODES_SECRET.test(name) && !list.includes(`'${name}'`),
  );
  return [...members, ...PATCHES.flatMap((pattern) => source.match(pattern) ?? [])].map(
    (use) => `${path}: "${use}" belongs in ${NODE_INTERNALS}`,
  );
}

/** @param {string} path */
function placeOf(path) {
  const [tree = '', name = 'index'] = path.split('/');
  const part = name.replace(/\.\w+$/, '');
  return { tree, part, depth: LAYERS[tree]?.findIndex((layer) => layer.includes(part)) ?? -1 };
}

/**
 * What is wrong with the imports of a file under lib/ or native/.
 * @param {string} path From the root.
 * @param {string} source
 */
export function importFaults(path, source) {
  const { tree, part, depth } = placeOf(path);
  if (depth < 0) return [`${path}: ${part} has no layer in scripts/lint/imports.mjs`];
  const named = (/** @type {RegExp} */ pattern) =>
    [...source.matchAll(pattern)].map(([, name = '']) => name);

  const imported =
    tree === 'lib'
      ? named(TS_IMPORT).map((name) => join(dirname(path), name))
      : named(INCLUDE).map((name) => join(tree, name));
  const upward = imported.filter(
    (target) => target.startsWith(`${tree}/`) && placeOf(target).depth < depth,
  );
  const adapterOf = (/** @type {string} */ file) => /^lib\/adapters\/(\w+)/.exec(file)?.[1];
  const sideways = imported.filter(
    (target) => adapterOf(path) && adapterOf(target) && adapterOf(target) !== adapterOf(path),
  );
  const rank = (/** @type {string} */ file) =>
    FOLDERS[part]?.indexOf(file.split('/')[2] ?? '') ?? 0;
  const upwardInPart = imported.filter(
    (target) => placeOf(target).part === part && rank(target) < rank(path),
  );
  const protocolOf = (/** @type {string} */ file) => /^native\/protocol\/(\w+)\//.exec(file)?.[1];
  const records = imported.filter(
    (target) =>
      protocolOf(target) &&
      protocolOf(target) !== protocolOf(path) &&
      !(part === 'binding' && target.endsWith('/session.h')),
  );
  const reserved = named(SYSTEM_INCLUDE).filter((name) =>
    RESERVED_HEADERS.some(({ header, parts }) => header.test(name) && !parts.includes(part)),
  );
  // The guesses about APP have one door, which only the app's own index opens.
  const guesses = imported.filter(
    (target) =>
      /^lib\/app\/guess\b/.test(target) &&
      !path.startsWith('lib/app/guess/') &&
      !(path === 'lib/app/index.ts' && target === 'lib/app/guess'),
  );
  return [...upward, ...sideways, ...upwardInPart, ...records, ...reserved, ...guesses]
    .map((target) => `${path}: ${part} may not import ${target}`)
    .concat(unlistedInternals(path, source));
}
