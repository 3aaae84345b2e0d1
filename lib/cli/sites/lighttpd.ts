import { formatAddress } from '../../common/address';
import { isDefaultPublic, type Endpoint, type Site } from './site';
import { braces, indent, literalPattern, withSlash, writable, type Lines } from './text';

function quote(text: string): string {
  return `"${writable('lighttpd', text, /\\/).replaceAll('"', '\\"')}"`;
}

function backend(site: Site, pool: Endpoint, role: Lines): Lines {
  return [
    '(',
    indent([
      pool.kind === 'unix'
        ? `"socket" => ${quote(pool.path)},`
        : [`"host" => "${pool.host}",`, `"port" => ${pool.port},`],
      '"check-local" => "disable",',
      site.settings.mount === '' && '"fix-root-scriptname" => "enable",',
      role,
    ]),
    '),',
  ];
}

function backends(site: Site): Lines {
  const { role, sendfile, sendfileMap } = site.settings;
  const roots = sendfileMap.map(({ uri }) => quote(withSlash(uri)));
  const files = sendfile !== undefined && [
    '"x-sendfile" => "enable",',
    roots.length > 0 && `"x-sendfile-docroot" => (${roots.join(', ')}),`,
  ];
  return [
    role.includes('authorizer') && [
      '# Each request goes to the app as Authorizer first, and to the Responder only on a 200.',
      site.pools.map((pool) => backend(site, pool, ['"mode" => "authorizer",'])),
    ],
    site.pools.map((pool) => backend(site, pool, [files])),
  ];
}

export function lighttpd(site: Site): Lines {
  const { mount, maxBody } = site.settings;
  let lines: Lines = [
    `server.max-request-size = ${Math.ceil(maxBody / 1024)}`,
    '# Send each piece of a streamed reply as it comes.',
    'server.stream-response-body = 2',
    '# This tells the pool to follow rewrites.',
    'setenv.add-environment += ("BLADEFCGI_SITE" => "lighttpd")',
    `fastcgi.server = (${quote(mount || '/')} => (`,
    indent(backends(site)),
    '))',
  ];
  if (mount !== '') lines = braces(`$HTTP["url"] =~ "^${literalPattern(mount)}(/|$)"`, lines);
  if (site.serverName !== undefined) lines = braces(`$HTTP["host"] == "${site.serverName}"`, lines);
  if (!isDefaultPublic(site)) {
    lines = braces(`$SERVER["socket"] == ${quote(formatAddress(site.public))}`, lines);
  }
  return [
    '# On Debian, save this as a .conf file in /etc/lighttpd/conf-enabled/.',
    '',
    'server.modules += ("mod_setenv", "mod_fastcgi")',
    '',
    lines,
  ];
}
