// lib/common/node-internals lists what bladefcgi uses of Node's insides, and checks for it.
import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { createSecureServer, createServer as createHttp2Server } from 'node:http2';
import { createServer as createHttpsServer } from 'node:https';
import { test } from 'node:test';
import { setLogDestination } from '../../dist/common/log.js';
import * as internals from '../../dist/common/node-internals/index.js';
import { importFaults } from '../../scripts/lint/imports.mjs';
import { runAmong, serverOf, startFiles } from './support.mjs';

const lack = (part, feature) =>
  `Node ${process.version} lacks ${part}, which bladefcgi needs for ${feature}`;

/** Only a preload from an env file runs before bladefcgi's own. */
const removing = (member) => ({
  'remove.cjs': `delete ${member};`,
  env: 'NODE_OPTIONS=--require=./remove.cjs',
});
const REMOVE = '--node-arg=--env-file=env';

test('this Node passes the checks, and a part that is gone is logged once', () => {
  const logged = [];
  setLogDestination(({ message }) => logged.push(message));
  const socket = createSocket('udp4');
  internals.udpStateOf(socket);
  socket.close();
  internals.patchListen(internals.nodeListen, internals.nodeBind);
  internals.httpSymbols();
  internals.http2OptionsOf(createHttp2Server());
  internals.clientChecksOf(createSecureServer());
  const server = createHttpsServer();
  internals.clientChecksOf(server);
  assert.equal(internals.mayBeLoaded('http2'), true);
  assert.equal(internals.mayBeLoaded('repl'), false);
  assert.deepEqual(logged, []);

  delete server.requestCert;
  internals.clientChecksOf(server);
  internals.clientChecksOf(server);
  const feature = 'refusing a server that checks its clients';
  assert.deepEqual(logged, [lack('requestCert in tls.Server', feature)]);
});

test('a pool serves without a part that it can spare, and its checks load no module', async (t) => {
  const files = {
    'app.cjs': `module.exports = () => [200, {}, process.moduleLoadList.join()]`,
    ...removing(`require('node:net').Server.prototype._listen2`),
  };
  const pool = await startFiles(t, files, { args: [REMOVE] });
  const warning = lack('_listen2 in net.Server', "sharing the app's other ports");
  assert.ok(pool.log().includes(warning), pool.log());
  const loaded = await pool.text();
  assert.match(loaded, /NativeModule net\b/);
  assert.doesNotMatch(loaded, /NativeModule (http|http2|tls|dgram|cluster)\b|undici/);
});

test('a start fails without a part that it cannot spare', async (t) => {
  const files = {
    'app.cjs': `module.exports = ${serverOf(1)}`,
    ...removing(`require('node:http').OutgoingMessage.prototype._storeHeader`),
  };
  const { code, stderr } = await runAmong(t, files, ['-n1', '-l', 'a.sock', REMOVE, 'app.cjs']);
  assert.equal(code, 1);
  const error = lack('_storeHeader in http.ServerResponse', 'the node interface');
  assert.ok(stderr.includes(error), stderr);
});

test('bladefcgi run loads none of the code that guesses for APP', async (t) => {
  const files = { 'app.cjs': `${serverOf('Object.keys(require.cache)')}.listen(3000)` };
  const loaded = await (await startFiles(t, files, { program: ['app.cjs'] })).text();
  assert.match(loaded, /dist\/app\/index\.js/);
  assert.doesNotMatch(loaded, /dist\/app\/guess/);
});

test("the lint refuses a way around the list, or around the guesses' door", () => {
  for (const [path, source, faults] of [
    ['lib/app/a.ts', 'server._handle = null;', 1],
    ['lib/app/a.ts', "Reflect.get(server, '_listen2');", 1],
    ['lib/app/a.ts', 'Object.assign(socket, { _peername: peer });', 1],
    ['lib/app/a.ts', 'Server.prototype.listen = listen;', 1],
    ['lib/app/a.ts', 'Object.getOwnPropertySymbols(server);', 1],
    ['lib/app/a.ts', 'Object.assign(process, { send }); globalThis.fetch = f;', 2],
    ['lib/app/a.ts', 'process.title = title; super._write(chunk);', 0],
    ['lib/adapters/node/a.ts', 'res._headerSent = true;', 0],
    ['lib/adapters/node/a.ts', 'res._unlisted = true;', 1],
    ['lib/app/index.ts', "require('./guess');", 0],
    ['lib/app/index.ts', "require('./guess/source-hints');", 1],
    ['lib/worker/a.ts', "import { a } from '../app/guess';", 1],
  ]) {
    assert.equal(importFaults(path, source).length, faults, `${path}: ${source}`);
  }
});
