// @ts-check
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { against, controlOf, rowsAgainst } from '../harness/contest.mjs';
import { nodeOverTcp, ownHttp } from '../harness/direct.mjs';
import { US } from '../harness/servers.mjs';
import { anonymous, firstWorker } from '../harness/usage.mjs';

/** @import { Context, Outcome, Server } from "../harness/types.js" */

const PEER = 'node:http';
const SOCKETS = 5000;
const MEMORY = 'kB/socket';
/** V8 gives back what the handshakes left behind after 8 to 16 s of rest. */
const SETTLE_MS = 25_000;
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

/** An overseer is left out, as its heap shrinks meanwhile. @param {Server} server */
async function measure(server) {
  const pid = server.name === US ? firstWorker(server.pid) : server.pid;
  const sockets = [await open(server.socket)];
  const before = anonymous(pid);
  while (sockets.length <= SOCKETS) sockets.push(await open(server.socket));
  await sleep(SETTLE_MS);
  const after = anonymous(pid);
  for (const socket of sockets) socket.destroy();
  await server.stop();
  return { [MEMORY]: ((after - before) * 1024) / SOCKETS };
}

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function websockets(context) {
  const starters = Object.entries({
    [PEER]: nodeOverTcp,
    [US]: ownHttp,
    [controlOf(PEER)]: nodeOverTcp,
  });
  const rounds = [];
  while (rounds.length < context.rounds) {
    const samples = starters.map(async ([name, start]) => [
      name,
      await measure(await start(context, name, 'websocket')),
    ]);
    rounds.push(Object.fromEntries(await Promise.all(samples)));
  }
  const table = { title: `${SOCKETS} idle sockets of ws`, rows: rowsAgainst(rounds, PEER) };
  const name = `Memory for each idle WebSocket, against ${PEER}`;
  const targets = [{ name, value: against(table, US, MEMORY), unit: '×', atMost: 1 }];
  return { tables: [table], targets, length: `${context.rounds} rounds` };
}
