import { percentDecode } from '../common/http-text';
import type { Param } from './records';

export interface HttpHead {
  method: string;
  /** This is the target as it would stand in an HTTP request, with one character per byte. */
  uri: string;
  /** Headers also have one character per byte, as in node:http. */
  headers: Iterable<readonly [name: string, value: string]>;
}

const latin1 = (text: string): Buffer => Buffer.from(text, 'latin1');

/** Returns the CGI variables (RFC 3875) that follow from an HTTP request's head alone. */
export function httpParams({ method, uri, headers }: HttpHead, mount = ''): Param[] {
  const [, path = '', query = ''] = /^(?:[a-z][a-z\d+.-]*:\/\/[^/?]*)?([^?]*)\??(.*)$/is.exec(uri)!;
  const decoded = latin1(percentDecode(path));
  const scriptName = `${decoded}/`.startsWith(`${mount}/`) ? mount : '';
  const params: Param[] = [
    ['GATEWAY_INTERFACE', 'CGI/1.1'],
    ['REQUEST_METHOD', method],
    ['REQUEST_URI', latin1(uri)],
    ['SCRIPT_NAME', scriptName],
    ['PATH_INFO', decoded.subarray(Buffer.byteLength(scriptName))],
    ['QUERY_STRING', latin1(query)],
  ];
  for (const [name, value] of headers) {
    const variable = name.toUpperCase().replaceAll('-', '_');
    const isMeta = variable === 'CONTENT_LENGTH' || variable === 'CONTENT_TYPE';
    params.push([isMeta ? variable : `HTTP_${variable}`, latin1(value)]);
  }
  return params;
}
