// Makes up what a client might send: sound requests, doubtful ones, and damaged copies of both.
import { METHODS } from 'node:http';
import { seeded } from '../stress/clients.mjs';

// Each pair lists the usual choices, and then the odd ones.
const METHOD = [
  ['GET', 'GET', 'POST', 'PUT', 'HEAD', 'OPTIONS', 'DELETE'],
  [...METHODS, 'get', 'GETS', 'PRI', 'DESCRIBE', 'G', ''],
];
const TARGET = [
  ['/', '/a/b?c=d&e', '/%7e%zz', '//a', '/a?b?c', '/{|}^"<>`\\', 'http://b/c?d', 'https://b:8'],
  ['*', 'a', 'a:80', '/a b', '/a#b', '/\xe9', '/\t', '?a', 'HTTP://[::1]:1?a', 'http://u@b/'],
  ['http://', 'http:///a', 'ftp://b/', 'http://b:/', "http://%41!$&'()*+,;=_~/", 'http://[a%b]'],
];
const VERSION = [
  ['HTTP/1.1'],
  ['HTTP/1.0', 'HTTP/1.0', 'HTTP/1.0', 'HTTP/1.2', 'HTTP/2.0', 'HTTP/0.9', 'http/1.1', 'ICE/1.0'],
];
const HOST = [
  ['a', 'a.example:8080', '[::1]:80'],
  ['', 'a b', 'a/b', 'a:b', '[', 'a,b', '\xe9'],
];
const FIELD = [
  ['Accept: */*', 'cookie: a=1; b=2', 'X-Empty:', 'x-a:b', 'X-A: \t b \t c \t', 'X-B: \xe9\xff'],
  [
    'X_A: 1',
    "!#$%&'*+-.^`|~: 1",
    ': a',
    'X A: 1',
    'X-A : 1',
    ' folded',
    '\tfolded',
    'X-A',
    'X: \0',
  ],
  ['Host: b', 'Content-Length: 0', 'Content-Length: 3', 'Transfer-Encoding: chunked', 'TE: a'],
  ['Content_Length: 3', 'Content-Lengths: 3', 'Transfer_Encoding: chunked', 'Trailer: X-A'],
  ['Expect: 100-continue', 'Expect: 100-Continue', 'Expect: more', 'Upgrade: h2c', 'Upgrade:'],
  ['Connection: upgrade\r\nUpgrade: h2c', 'Upgrade: b\r\nConnection: a, Upgrade', 'Proxy: a'],
];
const OPTION = [
  ['keep-alive', 'Keep-Alive', 'close', 'upgrade', 'te', ''],
  ['close x', 'closed', 'keep-alive x', '"close"', 'keep-alive;a', 'keep', 'x close', '"a,close"'],
];
const CODING = [
  ['chunked', 'Chunked'],
  [
    'identity',
    'gzip, chunked',
    'chunked, chunked',
    'chunked,',
    ',chunked',
    'chunked;a',
    'xchunked',
  ],
];
const EXTENSION = [
  ['', '', '', ';a', ';a=b', ';a="b c";d', ';a=""'],
  [';', ' ', ' ;a', '; a', ';a=', ';a="\\""', ';a="\n"', ';a="b"c', ';=b', ';a="\xe9\t"', ';a;;b'],
];
const SPACE = [
  [' ', ' ', ''],
  ['\t', '  ', ' \t', '\t ', '\v', '\r', '\r\n '],
];
const LINE_END = [['\r\n'], ['\n', '\r', '\r\r\n', '\n\r', ' \r\n', '\r\n\r\n']];
const DATA = ['a', 'hello', '\r\n', '0\r\n\r\n', 'GET /in HTTP/1.1\r\nHost: a\r\n\r\n', '\0\xff'];
const DAMAGE = [...'\r\n\t :;,="\\0159aF-+/#?@[]%\0\x7f\x80\xff', '\r\n', '\r\n\r\n', '0\r\n'];

class Writer {
  constructor(seed) {
    this.below = seeded(seed);
    // The odd choices are rare in some streams, so that a later request is reached too.
    this.rarity = this.any([15, 60, 200, 2000]);
  }

  any = (list) => list[this.below(list.length)];
  isOdd = (times = 1) => this.below(this.rarity) < times;
  pick = ([usual, ...odd], times) => this.any(this.isOdd(times) ? odd.flat() : usual);
  some = (most, make) => Array.from({ length: this.below(most + 1) }, make);
  line = (text) => text + (this.below(4) === 0 ? this.pick(LINE_END) : '\r\n');
  field = (name, value) => `${name}:${this.pick(SPACE)}${value}${this.pick(SPACE)}`;
  data = () => this.any(DATA).repeat(1 + this.below(4));

  number(value, base) {
    const text = value.toString(base);
    const odd = [`+${text}`, `-${text}`, `0x${text}`, `${text},${text}`, `${text} 0`, ''];
    const wrapped = (2n ** 64n + BigInt(value)).toString(base);
    const usual = [text, text, text.toUpperCase(), '0'.repeat(this.below(24)) + text];
    return this.pick([usual, odd, [wrapped, (value + 1).toString(base)]]);
  }

  chunk(data) {
    const size = this.line(this.number(data.length, 16) + this.pick(EXTENSION));
    return data === '' ? size : size + this.line(data);
  }

  /** Returns the fields that frame a body, and the body. */
  body() {
    const kind = this.below(3);
    if (kind === 0) return [[], ''];
    const pieces = this.some(3, this.data);
    const whole = pieces.join('');
    if (kind === 1) return [[this.field('Content-Length', this.number(whole.length, 10))], whole];
    const chunks = [...pieces, ''].map((data) => this.chunk(data));
    const trailers = [...this.some(2, () => this.pick(FIELD, 2)), ''].map(this.line);
    return [[this.field('Transfer-Encoding', this.pick(CODING))], chunks.concat(trailers).join('')];
  }

  connection() {
    const options = [this.pick(OPTION, 3), ...this.some(1, () => this.pick(OPTION, 3))];
    const list = options.join(`${this.pick(SPACE)},${this.pick(SPACE)}`);
    return this.field(this.any(['Connection', 'connection', 'Proxy-Connection']), list);
  }

  request() {
    const [framing, body] = this.body();
    const start = [this.pick(METHOD, 2), this.pick(TARGET, 2), this.pick(VERSION, 3)];
    const fields = this.some(4, () => this.pick(FIELD, 2));
    const others = [...framing, ...(this.isOdd() ? [] : [this.field('Host', this.pick(HOST))])];
    if (start[2] === 'HTTP/1.0' || this.below(4) === 0) others.push(this.connection());
    for (const other of others) fields.splice(this.below(fields.length + 1), 0, other);
    const lines = [start.join(this.isOdd() ? this.pick(SPACE, 99) : ' '), ...fields, ''];
    return (this.below(10) === 0 ? '\r\n' : '') + lines.map(this.line).join('') + body;
  }

  damage(text) {
    const at = this.below(text.length);
    const copied = text.slice(this.below(text.length)).slice(0, 30);
    const put = this.any([this.any(DAMAGE), String.fromCharCode(this.below(256)), copied, '']);
    return text.slice(0, at) + put + text.slice(at + this.any([0, 1, 1, 2]));
  }
}

/** Returns one connection's bytes as Latin-1 text, in the pieces in which to send them. */
export function inventStream(seed) {
  const writer = new Writer(seed);
  let text = [writer.request(), ...writer.some(3, () => writer.request())].join('');
  for (let left = writer.any([0, 0, 0, 1, 1, 2]); left > 0; left--) text = writer.damage(text);
  const cut = writer.below(3) === 0 ? writer.below(text.length) : 0;
  return [text.slice(0, cut), text.slice(cut)].filter(Boolean);
}
