// @ts-check
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { nodeOverTcp, ownHttp } from '../harness/direct.mjs';
import { alternate, ratio } from '../harness/rounds.mjs';
import { US } from '../harness/servers.mjs';
import { family, pss, sum } from '../harness/usage.mjs';

/** @import { Context, Outcome } from "../harness/types.js" */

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

/** @param {Context} context @returns {Promise<Outcome>} */
export default async function websockets(context) {
  const contestants = [
    { name: US, start: ownHttp },
    { name: 'node:http', start: nodeOverTcp },
  ];
  const table = await alternate(
    context,
    `${SOCKETS} idle sockets of ws`,
    contestants,
    async ({ name, start }) => {
      const server = await start(context, name, 'websocket');
      const pids = family(server.pid);
      const sockets = [await open(server.socket)];
      const before = sum(pids.map(pss));
      while (sockets.length <= SOCKETS) sockets.push(await open(server.socket));
      await sleep(SETTLE_MS);
      const after = sum(pids.map(pss));
      for (const socket of sockets) socket.destroy();
      await server.stop();
      return { [MEMORY]: ((after - before) * 1024) / SOCKETS };
    },
  );
  const value = ratio(table, MEMORY, US, 'node:http');
  const targets = [
    { name: 'Memory for each idle WebSocket, against node:http', value, unit: '×', atMost: 1 },
  ];
  return { tables: [table], targets, length: `${context.rounds} rounds` };
}
