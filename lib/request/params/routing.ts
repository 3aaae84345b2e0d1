// REQUEST_URI is what the visitor asked for, even after a rewrite and in a subrequest. An HTTP
// proxy would pass on the URL that the web server arrived at. The printed sites ask for that, by
// sending BLADEFCGI_SITE; other sites may rewrite every URL to one script, and so must be left
// alone.
import { PlainError } from '../../common/errors';
import { percentDecode } from '../../common/http-text';
import { log } from '../../common/log';
import { isFromCaddy, type Params } from './params';
import { encodeBytes, withoutOrigin } from './paths';

/** nginx escapes these characters in a rewritten path. */
const UNSAFE_IN_PATH = /[^\w\-.~!$&'()*+,;=:@/[\]]/g;

let warned = false;

/** Removes repeated slashes and dot segments, as web servers do before they route a path. */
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

/** Normalises a query, since lighttpd respells it. As in lighttpd, separators stay encoded. */
const plainQuery = (query: string): string =>
  query.replace(/%[\da-f]{2}/gi, (code) =>
    /[&=;+%]/.test(percentDecode(code)) ? code.toUpperCase() : percentDecode(code),
  );

/** Says whether the visitor's REQUEST_URI resolves to the decoded `path` and to QUERY_STRING. */
function leadsTo({ REQUEST_URI = '', QUERY_STRING = '' }: Params, path: string): boolean {
  const [, askedPath = '', askedQuery] =
    /^([^?#]*)\??([^#]*)/.exec(withoutOrigin(REQUEST_URI)) ?? [];
  // Apache leaves an encoded slash as it is.
  const spellings = [askedPath, askedPath.replace(/%(?=2f)/gi, '%25')];
  return (
    spellings.some((spelling) => tidy(percentDecode(spelling)) === tidy(path)) &&
    plainQuery(askedQuery ?? '') === plainQuery(QUERY_STRING.split('#', 1)[0] ?? '')
  );
}

function followRewrites(params: Params): void {
  const { SCRIPT_NAME = '', PATH_INFO = '', QUERY_STRING = '' } = params;
  // An Authorizer gets no path, but must judge the URL that the Responder will see.
  const path =
    SCRIPT_NAME + PATH_INFO || percentDecode(params.REDIRECT_URI?.split('?', 1)[0] ?? '');
  if (path === '' || leadsTo(params, path)) return;
  params.REQUEST_URI = encodeBytes(path, UNSAFE_IN_PATH) + (QUERY_STRING && `?${QUERY_STRING}`);
}

/** A web server may describe the visitor's body where it does not pass it on. */
function forgetBody(params: Params): void {
  for (const name of ['CONTENT_LENGTH', 'HTTP_CONTENT_LENGTH', 'HTTP_TRANSFER_ENCODING']) {
    delete params[name];
  }
}

/** Caddy's forward_auth has a transport of its own, which the printed site cannot mark. */
const isForwardAuth = (params: Params): boolean =>
  params.HTTP_X_FORWARDED_URI !== undefined && isFromCaddy(params);

function warnOfLostRewrite(params: Params): void {
  const { REQUEST_URI: uri, SERVER_SOFTWARE: software } = params;
  if (uri === undefined || !software?.startsWith('nginx')) return;
  const path = params.DOCUMENT_URI ?? (params.SCRIPT_NAME ?? '') + (params.PATH_INFO ?? '');
  if (path === '' || leadsTo(params, path)) return;
  warned = true;
  log.warn(
    "nginx has rewritten a URL or made a subrequest, and the app sees the visitor's URL instead, " +
      'which lets strangers past auth_request: use the site that "bladefcgi config nginx" prints',
  );
}

/**
 * Makes the params describe the request as the web server routed it, where its site asks for that.
 */
export function followRouting(params: Params, bodyless: boolean, usesRequestUri: boolean): void {
  const site = params.BLADEFCGI_SITE;
  // nginx names the visitor's method in a subrequest too, which would repeat a POST at another URL.
  const isSubrequest = site === 'nginx-subrequest';
  if (isSubrequest) params.REQUEST_METHOD = 'GET';
  // The visitor's handshake is not the subrequest's, which only asks whether to allow it.
  if (isSubrequest || isForwardAuth(params)) delete params.HTTP_UPGRADE;
  // The addon has refused any other request whose announced body is missing.
  if (bodyless && (isSubrequest || Number(params.CONTENT_LENGTH) > 0)) forgetBody(params);
  if (site !== undefined || isForwardAuth(params)) followRewrites(params);
  else if (usesRequestUri && !warned) warnOfLostRewrite(params);
}

/**
 * Returns an error for a web server's request that has no method or URL. Served as `GET /`, it
 * would pass an auth_request for anyone.
 */
export function lostParamsError(params: Params): Error | undefined {
  if (params.REQUEST_METHOD !== undefined || params.REQUEST_URI !== undefined) return undefined;
  const isFromWebServer = params.HTTP_HOST !== undefined || params.CONTENT_LENGTH === '';
  if (!isFromWebServer || params.SCRIPT_NAME || params.PATH_INFO) return undefined;
  return new PlainError(
    'the web server sent neither a method nor a URL. In nginx, a location with a fastcgi_param of ' +
      "its own inherits none: move that line up to the server block's list",
  );
}
