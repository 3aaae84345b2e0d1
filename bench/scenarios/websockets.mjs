// @ts-check
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { against, controlOf, rowsAgainst } from '../harness/contest.mjs';
import { nodeOverTcp, ownHttp } from '../harness/direct.mjs';
import { US } from '../harness/servers.mjs';
import { anonymous, family, sum } from '../harness/usage.mjs';

/** @import { Context, Outcome, Server } from "../harness/types.js" */

const PEER = 'node:http';
const SOCKETS = 8000;
const MEMORY = 'kB/socket';
/** V8 gives back what the handshakes left behind once the process has been idle this long. */
const SETTLE_MS = 12_000;
const HANDSHAKE =
  'GET / HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n' +
  'Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n';

/** @param {string} port */
async function open(port) {
  const socket = connect(Number(port), '127.0.0.1');
  socket.write(HANDSHAKE);
  const [reply] = await once(socket, 'data');
  if (!String(reply).startsWith('HTTP/1.1 101')) throw new Error('no upgrade');
  return socket;
}

/** @param {Server} server */
async function measure(server) {
  const pids = family(server.pid);
  const sockets = [await open(server.socket)];
  const before = sum(pids.map(anonymous));
  while (sockets.length <= SOCKETS) sockets.push(await open(server.socket));
  await sleep(SETTLE_MS);
  const after = sum(pids.map(anonymous));
  for (const socket of sockets) socket.destroy();
  await server.stop();
  return { [MEMORY]: ((after - before) * 1024) / SOCKETS };
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function websockets(context) {
  // Each starts in its own turn, or V8 would have shrunk its heap while it waited.
  const rounds = [];
  while (rounds.length < context.rounds) {
    rounds.push({
      [PEER]: await measure(await nodeOverTcp(context, PEER, 'websocket')),
      [US]: await measure(await ownHttp(context, US, 'websocket')),
      [controlOf(PEER)]: await measure(await nodeOverTcp(context, PEER, 'websocket')),
    });
  }
  const table = { title: `${SOCKETS} idle sockets of ws`, rows: rowsAgainst(rounds, PEER) };
  const name = `Memory for each idle WebSocket, against ${PEER}`;
  const targets = [{ name, value: against(table, US, MEMORY), unit: '×', atMost: 1 }];
  return { tables: [table], targets, length: `${context.rounds} rounds` };
}
