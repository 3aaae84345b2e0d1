// An app that trusts its proxy reads the client from headers, and over FastCGI those are the
// client's own. The pool replaces them, and not the site, because most web servers make one param
// of X-Forwarded-For and X_Forwarded_For, and lighttpd cannot put an address in a header.
import { headerName, requestHost, withoutHeaders } from './headers';
import { type Params, schemeOf } from './params';

/** `restateClient` always sets these params. */
export const RESTATED = [
  'HTTP_X_FORWARDED_FOR',
  'HTTP_X_REAL_IP',
  'HTTP_X_FORWARDED_PROTO',
  'HTTP_X_FORWARDED_HOST',
  'HTTP_X_FORWARDED_PORT',
];

/** It removes these, but for a prefix that a trusted proxy has sent. */
export const WITHDRAWN = [
  'HTTP_FORWARDED',
  'HTTP_X_FORWARDED_PREFIX',
  'HTTP_X_FORWARDED_PROTOCOL',
  'HTTP_X_FORWARDED_SCHEME',
  'HTTP_X_FORWARDED_SERVER',
  'HTTP_X_FORWARDED_SSL',
];

function restateRaw(raw: string[], params: Params): string[] {
  const names = [...RESTATED, ...WITHDRAWN];
  const rest = withoutHeaders(raw, names.map(headerName));
  for (const name of names) {
    const value = params[name];
    if (value !== undefined) rest.push(headerName(name), value);
  }
  return rest;
}

/**
 * Makes the headers repeat what the params say of the client, once `--trust-proxy` has had its turn.
 * A printed site asks for this with BLADEFCGI_FORWARDED. Returns the raw headers to match.
 */
export function restateClient(
  params: Params,
  prefix: string | undefined,
  raw: string[] | undefined,
): string[] | undefined {
  params.HTTP_X_FORWARDED_FOR = params.REMOTE_ADDR ?? '';
  params.HTTP_X_REAL_IP = params.HTTP_X_FORWARDED_FOR;
  params.HTTP_X_FORWARDED_PROTO = schemeOf(params);
  params.HTTP_X_FORWARDED_HOST = requestHost(params);
  params.HTTP_X_FORWARDED_PORT = params.SERVER_PORT ?? '';
  for (const name of WITHDRAWN) if (params[name] !== undefined) delete params[name];
  if (prefix !== undefined) params.HTTP_X_FORWARDED_PREFIX = prefix;
  return raw && restateRaw(raw, params);
}
