import { percentDecode } from '../../common/http-text';
import type { RequestSettings } from '../../common/settings';
import type { Params } from './params';

/** The path rule always sets these params. */
export const PATH_PARAMS = ['SCRIPT_NAME', 'PATH_INFO', 'QUERY_STRING'];

const ABSOLUTE_FORM = /^[a-z][a-z\d+.-]*:\/\/[^/?]*/i;
const ENCODED = /[%\x80-\xff]/;
const UNSAFE_IN_PATH = /[^\w\-.~!$&'()*+,;=:@/]/g;

const asUtf8 = (bytes: string): string => Buffer.from(bytes, 'latin1').toString();

/** Never throws: a stray percent sign stays, and bytes that are not UTF-8 become U+FFFD. */
function decodePath(path: string): string {
  return ENCODED.test(path) ? asUtf8(percentDecode(path)) : path;
}

export const encodeBytes = (bytes: string, unsafe: RegExp): string =>
  bytes.replace(unsafe, (byte) => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`);

const encodePath = (bytes: string): string => encodeBytes(bytes, UNSAFE_IN_PATH);

export const withoutOrigin = (uri: string): string =>
  uri[0] === '/' ? uri : uri.replace(ABSOLUTE_FORM, '');

/** Returns what follows the mount in an undecoded path, however the client spelled the mount. */
function belowMount(path: string, mount: string): string | undefined {
  if (path.startsWith(mount) && (path[mount.length] ?? '/') === '/') {
    return path.slice(mount.length);
  }
  let rest = path;
  for (const segment of mount.split('/').slice(1)) {
    const found = /^\/+([^/]*)/.exec(rest);
    if (!found || decodePath(found[1] ?? '') !== segment) return undefined;
    rest = rest.slice(found[0].length);
  }
  return rest;
}

/** A path outside the mount reaches the app whole, with an empty SCRIPT_NAME. */
function split(params: Params, path: string, mount: string): string {
  const below = mount === '' ? path : belowMount(path, mount);
  params.SCRIPT_NAME = below === undefined ? '' : mount;
  params.PATH_INFO = decodePath(below ?? path);
  return below ?? path;
}

function fromUri(params: Params, requestUri: string, mount: string): string {
  const uri = withoutOrigin(requestUri);
  const queryAt = uri.indexOf('?');
  const path = queryAt < 0 ? uri : uri.slice(0, queryAt);
  const rest = split(params, path || '/', mount);
  params.QUERY_STRING ??= queryAt < 0 ? '' : uri.slice(queryAt + 1);
  return rest === path ? uri : (rest || '/') + uri.slice(path.length);
}

function fromCgi(params: Params, mount: string): string {
  const script = params.SCRIPT_NAME ?? '';
  const info = params.PATH_INFO;
  let rest: string;
  // With no PATH_INFO, nginx, Apache and HAProxy put the whole path in SCRIPT_NAME.
  if (mount !== '' || info === undefined || script === '' || script === '/') {
    const whole = script === '/' && info?.startsWith('/') ? info : script + (info ?? '');
    rest = split(params, encodePath(whole || '/'), mount);
  } else {
    params.SCRIPT_NAME = asUtf8(script);
    params.PATH_INFO = asUtf8(info);
    rest = encodePath(info);
  }
  const query = (params.QUERY_STRING ??= '');
  return (rest || '/') + (query && `?${query}`);
}

/** Sets PATH_PARAMS, and returns the URL below the mount, undecoded, with its query. */
export function applyPathRule(params: Params, settings: RequestSettings, isHttp: boolean): string {
  const uri = params.REQUEST_URI;
  if (uri && (isHttp || settings.pathSource === 'uri')) return fromUri(params, uri, settings.mount);
  return fromCgi(params, settings.mount);
}
