import { formatAddress } from '../../common/address';
import { UsageError } from '../../common/errors';
import { FORWARDED_NOTE, isDefaultPublic, type Endpoint, type Site, type Upgrades } from './site';
import { filePattern, STATIC_NOTE } from './static';
import { braces, indent, literalPattern, withSlash, writable, type Lines } from './text';
import { IDLE_SECONDS, secretNote, SITE_HEADER, UPGRADE_PATTERN } from './upgrades';

function quote(text: string): string {
  return `"${writable('lighttpd', text, /\\/).replaceAll('"', '\\"')}"`;
}

function socket(pool: Endpoint): string[] {
  if (pool.kind === 'unix') return [`"socket" => ${quote(pool.path)},`];
  return [`"host" => "${pool.host}",`, `"port" => ${pool.port},`];
}

function backend(pool: Endpoint, role: Lines): Lines {
  return ['(', indent([socket(pool), '"check-local" => "disable",', role]), '),'];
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
      site.pools.map((pool) => backend(pool, ['"mode" => "authorizer",'])),
    ],
    site.pools.map((pool) => backend(pool, [files])),
  ];
}

function upgradeBlocks(site: Site, { pools, key }: Upgrades): Lines {
  // Whether mod_proxy waits for an Authorizer depends on the order of modules, set elsewhere.
  if (site.settings.role.includes('authorizer')) {
    throw new UsageError('lighttpd could let an upgrade past --role authorizer');
  }
  const servers = pools.map(
    (pool, index) =>
      `"${key}.${index + 1}.bladefcgi-site" => (${socket(pool).join(' ').slice(0, -1)})`,
  );
  const lines = [
    'fastcgi.server = ()',
    "# The key is in the backend's name, which is sent as the Host, so no other backend gets it.",
    `proxy.server = ("" => (${servers.join(', ')}))`,
    'proxy.replace-http-host = "enable"',
    '# With this, a pool that finds no key there refuses the request.',
    `setenv.add-request-header += ("${SITE_HEADER}" => "host")`,
    'proxy.header = ("upgrade" => "enable")',
    `server.max-read-idle = ${IDLE_SECONDS}`,
    `server.max-write-idle = ${IDLE_SECONDS}`,
    '# A refused handshake would be tried again at the URL of the error handler.',
    'server.error-handler = ""',
    'server.error-handler-404 = ""',
  ];
  return [
    '',
    '# Upgrades go over HTTP, under the same access and auth rules, but past any Authorizer that',
    '# you add. Put your own setenv and error-handler lines above this one.',
    braces('$HTTP["request-method"] == "GET"', [
      braces(`$REQUEST_HEADER["Upgrade"] =~ "^${UPGRADE_PATTERN}"`, lines),
    ]),
    '# This is how a WebSocket begins over HTTP/2. Any other CONNECT is refused.',
    braces('$HTTP["request-method"] == "CONNECT"', lines),
  ];
}

/**
 * No condition of lighttpd's asks whether a file exists. So a request that finds none is rewritten
 * to its own URL, with a mark that keeps it out of this block the second time.
 */
function staticBlock({ statics, settings }: Site): Lines {
  if (settings.role.includes('authorizer')) {
    throw new UsageError('lighttpd would send --static files without asking --role authorizer');
  }
  const aliases = statics.map(
    ({ uri, directory }) => `${quote(`${uri}/`)} => ${quote(withSlash(directory))}`,
  );
  const conditions = [
    `$HTTP["url"] =~ "${statics.map(filePattern).join('|')}"`,
    '$HTTP["request-method"] =~ "^(?:GET|HEAD)$"',
    `$REQUEST_HEADER["Upgrade"] !~ "^${UPGRADE_PATTERN}"`,
    '$REQUEST_HEADER["Proxy"] !~ "bladefcgi"',
  ];
  const lines: Lines = [
    'fastcgi.server = ()',
    `alias.url = (${aliases.join(', ')})`,
    '# All else starts again with this header, which lighttpd never sends to an app. That',
    '# fails after a url.rewrite-once, so use url.rewrite-repeat for rules of your own.',
    'setenv.add-request-header += ("Proxy" => "bladefcgi")',
    'url.rewrite-if-not-file = ("^.*" => "$0")',
  ];
  return ['', STATIC_NOTE, conditions.reduceRight((inner, each) => braces(each, inner), lines)];
}

export function lighttpd(site: Site): Lines {
  const { upgrades } = site;
  const { mount, maxBody } = site.settings;
  let lines: Lines = [
    `server.max-request-size = ${Math.ceil(maxBody / 1024)}`,
    '# Send each piece of a streamed reply as it comes.',
    'server.stream-response-body = 2',
    '# This tells the pool to follow rewrites.',
    'setenv.add-environment += ("BLADEFCGI_SITE" => "lighttpd")',
    FORWARDED_NOTE,
    // Each option counts only in the last block that matches, so the param is in two of them.
    ['set', 'add'].map((verb) => `setenv.${verb}-environment += ("BLADEFCGI_FORWARDED" => "1")`),
    '# With a path as the key, a module that is loaded later would judge a shortened URL.',
    'fastcgi.server = ("" => (',
    indent(backends(site)),
    '))',
    upgrades && upgradeBlocks(site, upgrades),
  ];
  if (mount !== '') lines = braces(`$HTTP["url"] =~ "^${literalPattern(mount)}(/|$)"`, lines);
  const hasFiles = site.statics.length > 0;
  if (hasFiles) lines = [lines, staticBlock(site)];
  if (site.serverName !== undefined) lines = braces(`$HTTP["host"] == "${site.serverName}"`, lines);
  if (!isDefaultPublic(site)) {
    lines = braces(`$SERVER["socket"] == ${quote(formatAddress(site.public))}`, lines);
  }
  return [
    '# On Debian, save this as a .conf file in /etc/lighttpd/conf-enabled/.',
    upgrades && secretNote(upgrades),
    '',
    `server.modules += ("mod_setenv", "mod_fastcgi"${upgrades ? ', "mod_proxy"' : ''})`,
    hasFiles && [
      '# If mod_rewrite is loaded before mod_alias, it finds no file, and the app gets them all.',
      'server.modules += ("mod_alias", "mod_rewrite")',
      '# This holds for the whole server. The cache would go on sending the last release.',
      'server.stat-cache-engine := "disable"',
    ],
    '',
    lines,
  ];
}
