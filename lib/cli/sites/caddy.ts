import { formatAddress, isWildcard } from '../../common/address';
import { FORWARDED_NOTE, isDefaultPublic, type Endpoint, type Site, type Upgrades } from './site';
import { STATIC_NOTE, type StaticDirectory } from './static';
import { braces, literalPattern, withSlash, writable, type Lines } from './text';
import { secretNote, SITE_HEADER, siteHeader } from './upgrades';

const PLACEHOLDER = /[{}\\]/;
/** A path matcher would take these characters as a pattern. */
const NOT_IN_MATCHER = /[{}\\*?[\]%]/;

function quote(text: string, reserved = PLACEHOLDER): string {
  return `"${writable('Caddy', text, reserved).replaceAll('"', '\\"')}"`;
}

function socket(address: Endpoint): string {
  return address.kind === 'unix' ? quote(`unix/${address.path}`) : formatAddress(address);
}

function siteAddress(site: Site): string {
  const { public: address, serverName = '' } = site;
  // A bare name makes Caddy get a certificate and serve HTTPS.
  if (serverName !== '' && isDefaultPublic(site)) return serverName;
  return `http://${serverName}${address.kind === 'tcp' ? `:${address.port}` : ''}`;
}

function bind({ public: address }: Site): Lines {
  if (address.kind === 'unix') return [`bind ${socket(address)}`];
  return [!isWildcard(address.host) && `bind ${address.host}`];
}

function fileHandlers({ settings }: Site): Lines {
  if (settings.sendfile === undefined) return [];
  return settings.sendfileMap.map(({ directory, uri }, index) => [
    `@file${index} header X-Accel-Redirect ${quote(`${withSlash(uri)}*`)}`,
    braces(`handle_response @file${index}`, [
      braces('route', [
        braces('copy_response_headers', ['exclude X-Accel-Redirect Content-Length Status']),
        `root * ${quote(directory)}`,
        'method GET',
        'uri path_regexp (?s)^.*$ {rp.header.X-Accel-Redirect}',
        `uri strip_prefix ${quote(withSlash(uri).slice(0, -1), NOT_IN_MATCHER)}`,
        'file_server',
      ]),
    ]),
  ]);
}

/**
 * From 2.9, Caddy answers 411 to an upload of no stated length unless it buffers the whole of it,
 * and 2.6 refuses the directive for that. A Caddyfile has no conditions, but only 2.7 and later
 * fill in `{args[0]}`, so each version finds another snippet by that name.
 */
function bufferSnippets({ id, settings }: Site): Lines {
  return [
    '# Caddy 2.9 holds a chunked upload in memory, to learn its length. 2.6 lacks the directive,',
    '# and takes the placeholder below for a name.',
    braces(`(${id}_buffer_new)`, [`request_buffers ${settings.maxBody + 1}`]),
    braces(`(${id}_buffer_{args[0]})`, ['flush_interval 1ms']),
    braces(`(${id}_buffer)`, [`import ${id}_buffer_{args[0]}`]),
  ];
}

/** Caddy replaces the X-Forwarded headers of any other peer before the pool can judge them. */
function trustedProxies({ settings: { trustProxy } }: Site): Lines {
  const ranges = trustProxy.map(({ address, prefix }) => `${address}/${prefix}`);
  return [ranges.length > 0 && `trusted_proxies ${ranges.join(' ')}`];
}

function upgradeProxy(site: Site, { pools, key }: Upgrades, path: string | false): Lines {
  const remote = '{http.request.remote';
  const client = siteHeader('-', '{http.request.scheme}', `${remote}.host}`, `${remote}.port}`);
  return [
    '# Upgrades go over HTTP, under the same rules. Put a reverse_proxy of your own above this one.',
    braces('@upgrade', [
      path,
      'method GET',
      'header Upgrade *',
      'not header_regexp Upgrade (?i)h2c',
    ]),
    braces('reverse_proxy @upgrade', [
      `to ${pools.map(socket).join(' ')}`,
      `header_up ${SITE_HEADER} "${client}"`,
      '# Caddy keeps this header out of its logs.',
      `header_up Proxy-Authorization ${key}`,
      trustedProxies(site),
      braces('transport http', ['compression off', 'keepalive off']),
      pools.length > 1 && [
        'lb_try_duration 5s',
        'fail_duration 5s',
        '# No handshake matches this, so one that has killed a worker is not sent again.',
        braces('lb_retry_match', ['not method GET']),
      ],
    ]),
  ];
}

/** This matches a path with no dotfile, and no character that Caddy's rewrite would read as syntax. */
const FILE_NAME = String.raw`(?:/[^/.%?\x5c\x7b][^/%?\x5c\x7b]*)+`;

/** Marks a request for a file that exists. It takes two matchers, as one has no order inside. */
function staticRoute(id: string, { uri, directory, inner }: StaticDirectory, index: number): Lines {
  const name = `static${index}`;
  const file = `{http.regexp.${name}.1}`;
  const root = quote(directory, NOT_IN_MATCHER);
  return [
    braces(`@${name}`, [
      'method GET HEAD',
      braces('not', ['header Upgrade *', 'not header_regexp Upgrade (?i)h2c']),
      `path_regexp ${name} "^${literalPattern(uri)}(${FILE_NAME})$"`,
      inner.map((other) => `not path_regexp "^${literalPattern(other)}/"`),
    ]),
    braces(`@${name}_found`, [braces('file', [`root ${root}`, `try_files ${file}`])]),
    braces(`route @${name}`, [
      braces(`vars @${name}_found`, [`root ${root}`, `${id}_file ${file}`, `${id}_static yes`]),
    ]),
  ];
}

function staticFiles({ id, statics }: Site): Lines {
  return [
    STATIC_NOTE,
    statics.map((files, index) => staticRoute(id, files, index)),
    `@static vars ${id}_static yes`,
    '# This only takes the URI off the path, and passes nothing on, as no path ends in "/.". Any',
    '# other rewrite would run before your own respond, error and abort, and hide the URL from them.',
    braces('php_fastcgi @static unix//dev/null', [`try_files {http.vars.${id}_file}`, 'split /.']),
    'file_server @static',
    '',
  ];
}

export function caddy(site: Site): Lines {
  const { id, pools, upgrades } = site;
  const { mount } = site.settings;
  const path = mount !== '' && `path ${quote(mount, NOT_IN_MATCHER)} ${quote(`${mount}/*`)}`;
  const noFile = site.statics.length > 0 && `not vars ${id}_static yes`;
  return [
    '# Append this to the Caddyfile, or import it.',
    upgrades && secretNote(upgrades),
    '',
    braces(`(${id})`, [
      `to ${pools.map(socket).join(' ')}`,
      braces('transport fastcgi', [
        '# These make the pool follow rewrites.',
        'env REQUEST_URI {http.request.uri}',
        'env BLADEFCGI_SITE caddy',
        FORWARDED_NOTE,
        'env BLADEFCGI_FORWARDED 1',
      ]),
      trustedProxies(site),
      '# Send each piece of a streamed reply as it comes.',
      'flush_interval 1ms',
      pools.length > 1 && ['lb_try_duration 5s', 'fail_duration 5s'],
      fileHandlers(site),
    ]),
    '',
    bufferSnippets(site),
    '',
    braces(siteAddress(site), [
      bind(site),
      noFile && staticFiles(site),
      upgrades && upgradeProxy(site, upgrades, path),
      braces('@unsized', [path, 'not method GET HEAD', 'header !Content-Length']),
      braces('reverse_proxy @unsized', [`import ${id}`, `import ${id}_buffer new`]),
      noFile ? braces('@app', [path, noFile]) : path && `@app ${path}`,
      braces(`reverse_proxy ${path || noFile ? '@app' : '*'}`, [`import ${id}`]),
    ]),
  ];
}
