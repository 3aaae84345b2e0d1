// Well-formed inputs for each fuzzer to start from.
import { randomBytes } from 'node:crypto';
import { inventStream } from '../http/streams.mjs';
import * as fcgi from '../support/wire.mjs';

const { head, pairs, record, request } = fcgi;
const post = { method: 'POST', params: { CONTENT_LENGTH: '5' }, body: 'hello' };

const conversations = [
  [request('/')],
  [request('/', { method: 'HEAD', keep: false }), request('/')],
  [request('/', post), request('/', { ...post, id: 2 }), request('/', { id: 3 })],
  [head('/'), head('/', { id: 2 }), record(fcgi.STDIN, 2, 'a', 7), record(fcgi.ABORT, 1)],
  [head('/'), record(fcgi.STDIN, 1, 'a'.repeat(300)), request('/'), request('/', { id: 2 })],
  [request('/', { role: 3 }), record(fcgi.DATA, 1, 'data'), record(fcgi.DATA, 1)],
  [head('/', { role: 2 }), request('/', { id: 2, role: 7 })],
  [record(fcgi.GET_VALUES, 0, pairs({ FCGI_MAX_REQS: '', FCGI_MPXS_CONNS: '' })), record(77, 0)],
  [request('/', { params: { HTTP_A: 'a'.repeat(900) }, body: 'b'.repeat(990) })],
  [Buffer.from('GET / HTTP/1.1\r\n\r\n')],
].map((parts) => Buffer.concat(parts));

const httpStreams = [
  ...Array.from({ length: 200 }, (_, seed) => inventStream(seed).join('')),
  `PUT / HTTP/1.1\r\nHost: a\r\nContent-Type: b\r\nContent-Length: 990\r\n\r\n${'c'.repeat(990)}`,
  `GET /${'a'.repeat(960)} HTTP/1.1\r\nHost: a\r\n\r\n`,
  'CONNECT a:1 HTTP/1.1\r\nHost: a\r\n\r\nGET / HTTP/1.1\r\nHost: a\r\n\r\n',
  'CONNECT a:1 HTTP/1.1\r\nContent-Length: 1\r\n\r\na',
  'PUT / HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\naGET / HTTP/1.1\r\n\r\n',
].map((text) => Buffer.from(text, 'latin1'));

const behind = (size) => (bytes) => Buffer.concat([randomBytes(size), bytes]);
const reply = (status, count, text) => Buffer.from([status / 4, count, 5, 0, ...Buffer.from(text)]);

export const corpus = {
  records: conversations.map(behind(1)),
  params: [false, true].flatMap((long) => [
    pairs({ REQUEST_METHOD: 'GET', REQUEST_URI: '/a?b', SCRIPT_NAME: '/a' }, long),
    pairs({ CONTENT_LENGTH: '18446744073709551615', HTTP_COOKIE: 'c'.repeat(200) }, long),
  ]),
  session: Array.from({ length: 8 }, () => conversations.map(behind(16))).flat(),
  http: httpStreams.map(behind(16)),
  head: [
    reply(200, 2, 'Content-Type\ntext/plain\nContent-Length\n5\n'),
    reply(304, 2, 'Status\n200\nTransfer-Encoding\nchunked\n'),
    reply(204, 255, 'HTTP/1.1 204 No Content\r\nDate: today\r\nConnection: close\r\n\r\n'),
  ],
};
