// @ts-check
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { addonFlags, addonSources, writeUnit } from '../../scripts/lib/addon.mjs';
import { inRoot, run } from '../../scripts/lib/project.mjs';
import { tempDir } from '../../test/support/cleanup.mjs';
import { startLoad } from '../loadgen/index.mjs';
import { parseRequests } from '../micro/js-parser.mjs';
import { timeSync } from '../micro/time.mjs';

/** @import { Context, Outcome, Table } from '../harness/types.js' */

const REQUESTS = 100;

function buildParser() {
  const protocol = addonSources().filter((path) => path.startsWith('native/protocol/'));
  const sources = [...protocol, 'bench/micro/parser.cc'].map((path) => inRoot(path));
  const unit = writeUnit('.cache/bench/parser.cc', sources);
  const addon = inRoot('.cache/bench/parser.node');
  run('g++', [...addonFlags(), '-O3', '-shared', '-fPIC', '-o', addon, unit]);
  return createRequire(import.meta.url)(addon);
}

/** The bytes that the load generator sends in the other scenarios. @param {Context} context */
async function captureRequest(context) {
  const socket = join(tempDir(context.scope), 'capture.sock');
  const server = createServer().listen(socket);
  context.scope.after(() => server.close());
  const request = once(server, 'connection').then(([connection]) => buffer(connection));
  await startLoad([socket, '--keep', '--requests', 1, '--abort', 'reply']).report;
  return request;
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function framing(context) {
  const bytes = Buffer.concat(Array(REQUESTS).fill(await captureRequest(context)));
  const { parseOnly } = buildParser();
  const parsers = {
    'the addon': () => parseOnly(bytes),
    JavaScript: () => parseRequests(bytes, false),
    'JavaScript, making a string of each name and value': () => parseRequests(bytes, true),
  };
  /** @type {Table['rows']} */
  const rows = {};
  for (const [name, parse] of Object.entries(parsers)) {
    const parseAll = () => {
      if (parse() !== REQUESTS) throw new Error(`${name} miscounted the requests`);
    };
    rows[name] = { 'ns/request': await timeSync(context.seconds, parseAll, REQUESTS) };
  }
  return { tables: [{ title: 'Parsing records and params', rows }], targets: [] };
}
