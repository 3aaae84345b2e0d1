// @ts-check
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { native } from '../../dist/addon/index.js';
import { tempDir } from '../../test/support/cleanup.mjs';
import { startLoad } from '../loadgen/index.mjs';
import { parseRequests } from '../micro/js-parser.mjs';
import { timeSync } from '../micro/time.mjs';

/** @import { Context, Outcome, Table } from '../harness/types.js' */

const REQUESTS = 100;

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
  const parsers = {
    'the addon': () => native.parseOnly(bytes),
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
