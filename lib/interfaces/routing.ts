// REQUEST_URI is what the visitor asked for, even after a rewrite and in a subrequest. An HTTP proxy
// would pass on the URL that the web server arrived at. The printed sites ask for that, by sending
// BLADEFCGI_SITE; other sites may rewrite every URL to one script, and so must be left alone.
import { PlainError } from '../common/errors';
import { percentDecode } from '../common/http-text';
import { log } from '../common/log';
import type { Params } from './params';
import { encodeBytes, withoutOrigin } from './paths';

/** What nginx escapes in a rewritten path. */
const UNSAFE_IN_PATH = /[^\w\-.~!$&'()*+,;=:@/[\]]/g;

let warned = false;

/** As web servers route by it: without repeated slashes and dot segments. */
function tidy(path: string): string {
  const segments: string[] = [];
  const given = path.split('/');
  for (const segment of given) {
    if (segment === '..') segments.pop();
    else if (segment !== '' && segment !== '.') segments.push(segment);
  }
  const endsInSlash = segments.length > 0 && /^\.{0,2}$/.test(given.at(-1) ?? '');
  return `/${segments.join('/')}${endsInSlash ? '/' : ''}`;
}

/** Whether `uri`, as the visitor wrote it, comes to the decoded `path` and to `query`. */
function leadsTo(uri: string, path: string, query: string): boolean {
  const [, askedPath = '', askedQuery = ''] = /^([^?#]*)\??([^#]*)/.exec(withoutOrigin(uri)) ?? [];
  // Apache leaves an encoded slash as it is, and lighttpd tidies the encoding of a query.
  const spellings = [askedPath, askedPath.replace(/%(?=2f)/gi, '%25')];
  return (
    spellings.some((spelling) => tidy(percentDecode(spelling)) === tidy(path)) &&
    percentDecode(askedQuery) === percentDecode(query.split('#', 1)[0] ?? '')
  );
}

function followRewrites(params: Params): void {
  const { REQUEST_URI = '', SCRIPT_NAME = '', PATH_INFO = '', QUERY_STRING = '' } = params;
  // An Authorizer gets no path, but must judge the URL that the Responder will see.
  const path =
    SCRIPT_NAME + PATH_INFO || percentDecode(params.REDIRECT_URI?.split('?', 1)[0] ?? '');
  if (path === '' || leadsTo(REQUEST_URI, path, QUERY_STRING)) return;
  params.REQUEST_URI = encodeBytes(path, UNSAFE_IN_PATH) + (QUERY_STRING && `?${QUERY_STRING}`);
}

/** A web server may describe the visitor's body where it does not pass it on. */
function forgetBody(params: Params): void {
  for (const name of ['CONTENT_LENGTH', 'HTTP_CONTENT_LENGTH', 'HTTP_TRANSFER_ENCODING']) {
    delete params[name];
  }
}

/**
 * nginx has checked SERVER_NAME, and only its newer versions make a Host of it. Older ones pass on
 * the header, which an absolute target overrules and HTTP/3 lacks.
 */
function useCheckedHost(params: Params): void {
  const { HTTP_HOST: host, SERVER_NAME: name = '', SERVER_PORT: port = '' } = params;
  if (host?.startsWith(name) && (host[name.length] ?? ':') === ':') return;
  const usualPort = params.REQUEST_SCHEME === 'https' ? '443' : '80';
  const ownPort = port === '' || port === usualPort ? '' : `:${port}`;
  params.HTTP_HOST = name + (host === undefined ? ownPort : (/:\d+$/.exec(host)?.[0] ?? ''));
}

/** Caddy's forward_auth has a transport of its own, which the printed site cannot mark. */
const isForwardAuth = (params: Params): boolean =>
  params.HTTP_X_FORWARDED_URI !== undefined && Boolean(params.SERVER_SOFTWARE?.startsWith('Caddy'));

function warnOfLostRewrite(params: Params): void {
  const { REQUEST_URI: uri, SERVER_SOFTWARE: software, QUERY_STRING: query = '' } = params;
  if (uri === undefined || !software?.startsWith('nginx')) return;
  const path = params.DOCUMENT_URI ?? (params.SCRIPT_NAME ?? '') + (params.PATH_INFO ?? '');
  if (path === '' || leadsTo(uri, path, query)) return;
  warned = true;
  log.warn(
    "nginx has rewritten a URL or made a subrequest, and the app sees the visitor's URL instead, " +
      'which lets strangers past auth_request: use the site that "bladefcgi config nginx" prints',
  );
}

/** Makes the params describe the request as the web server routed it, where its site asks for that. */
export function followRouting(params: Params, bodyless: boolean, usesRequestUri: boolean): void {
  const site = params.BLADEFCGI_SITE;
  if (site === 'nginx' || site === 'nginx-subrequest') useCheckedHost(params);
  // nginx names the visitor's method in a subrequest too. Only a mirror, which has the body, keeps it.
  const isOwnGet = bodyless && site === 'nginx-subrequest';
  if (isOwnGet) params.REQUEST_METHOD = 'GET';
  // The addon has refused any other request whose announced body is missing.
  if (isOwnGet || (bodyless && Number(params.CONTENT_LENGTH) > 0)) forgetBody(params);
  if (site !== undefined || isForwardAuth(params)) followRewrites(params);
  else if (usesRequestUri && !warned) warnOfLostRewrite(params);
}

/** Served as `GET /`, such a request would pass an auth_request for anyone. */
export function lostParamsError(params: Params): Error | undefined {
  if (params.REQUEST_METHOD !== undefined || params.REQUEST_URI !== undefined) return undefined;
  const isFromWebServer = params.HTTP_HOST !== undefined || params.CONTENT_LENGTH === '';
  if (!isFromWebServer || params.SCRIPT_NAME || params.PATH_INFO) return undefined;
  return new PlainError(
    'the web server sent neither a method nor a URL. In nginx, a location with a fastcgi_param of ' +
      "its own inherits none: move that line up to the server block's list",
  );
}
