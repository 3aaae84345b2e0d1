import { percentDecode } from '../common/http-text';
import type { SendOptions } from './call';
import type { Param } from './records';

export interface RequestOptions extends SendOptions {
  /** The default is GET, or POST when there is a body. */
  method?: string | undefined;
  /** An array repeats the header. Give `content-length` for a streamed body, if it is known. */
  headers?: Record<string, string | number | readonly string[]> | undefined;
  /** These add to the usual CGI variables or replace them; `undefined` leaves one out. */
  params?: Record<string, string | Uint8Array | undefined> | undefined;
}

const DEFAULTS: Param[] = [
  ['SERVER_PROTOCOL', 'HTTP/1.1'],
  ['SERVER_SOFTWARE', 'bladefcgi-client'],
  ['SERVER_NAME', 'localhost'],
  ['SERVER_PORT', '80'],
  ['REQUEST_SCHEME', 'http'],
  ['REMOTE_ADDR', '127.0.0.1'],
  ['HTTP_HOST', 'localhost'],
];

const latin1 = (text: string): Buffer => Buffer.from(text, 'latin1');

/** Returns the CGI params (RFC 3875) that a web server on the same host would send. */
export function requestParams(uri: string, options: RequestOptions): Param[] {
  const { body, data, headers = {}, params = {} } = options;
  const target = uri.replace(/[^!-~]+/g, encodeURIComponent);
  const [, path = '', query = ''] = /^(?:[a-z][a-z\d+.-]*:\/\/[^/?]*)?([^?]*)\??(.*)$/is.exec(
    target,
  )!;
  const fromHttp: Param[] = [
    ['GATEWAY_INTERFACE', 'CGI/1.1'],
    ['REQUEST_METHOD', options.method ?? (body === undefined || body === null ? 'GET' : 'POST')],
    ['REQUEST_URI', target],
    ['SCRIPT_NAME', ''],
    ['PATH_INFO', latin1(percentDecode(path))],
    ['QUERY_STRING', query],
    ...Object.entries(headers).flatMap(([name, values]) =>
      [values].flat().map((value) => headerParam(name, String(value))),
    ),
  ];
  const fallbacks = [
    ...DEFAULTS,
    ...lengthParam('CONTENT_LENGTH', body),
    ...lengthParam('FCGI_DATA_LENGTH', data),
  ].filter(([name]) => !fromHttp.some(([given]) => given === name));

  return [
    ...[...fallbacks, ...fromHttp].filter(([name]) => !Object.hasOwn(params, name)),
    ...Object.entries(params).flatMap(([name, value]): Param[] =>
      value === undefined ? [] : [[name, value]],
    ),
  ];
}

/** As in node:http, each character is sent as one byte. */
function headerParam(name: string, value: string): Param {
  if (/[\u0100-\uffff]/.test(value)) {
    throw new TypeError(`the header ${JSON.stringify(name)} holds a character above U+00FF`);
  }
  const variable = name.toUpperCase().replaceAll('-', '_');
  const isMeta = variable === 'CONTENT_LENGTH' || variable === 'CONTENT_TYPE';
  return [isMeta ? variable : `HTTP_${variable}`, latin1(value)];
}

function lengthParam(name: string, source: SendOptions['body']): Param[] {
  const known = typeof source === 'string' || source instanceof Uint8Array;
  return known ? [[name, String(Buffer.byteLength(source))]] : [];
}
