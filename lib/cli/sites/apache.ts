import { basename, dirname } from 'node:path';
import { formatAddress, isWildcard } from '../../common/address';
import { UsageError } from '../../common/errors';
import { FORWARDED_NOTE, isDefaultPublic, type Endpoint, type Site, type Upgrades } from './site';
import { filePattern, STATIC_NOTE, type StaticDirectory } from './static';
import { indent, literalPattern, writable, type Lines } from './text';
import { IDLE_SECONDS, secretNote, SITE_HEADER, siteHeader, UPGRADE_PATTERN } from './upgrades';

const VARIABLE = /\$\{|\\/;
/** A proxy URL or a <Location> would take these characters as syntax. */
const NOT_IN_PATH = /[$\\|?*[\]#%<>]/;

function quote(text: string, reserved = VARIABLE): string {
  return `"${writable('Apache', text, reserved).replaceAll('"', '\\"')}"`;
}

function section(name: string, argument: string, lines: Lines): Lines {
  return [`<${name} ${argument}>`, indent(lines), `</${name}>`];
}

function virtualHost(site: Site, modules: string[], lines: Lines): Lines {
  const { public: address, serverName, settings } = site;
  if (address.kind !== 'tcp') throw new UsageError('Apache needs a TCP address for --public');
  const sendsFiles = settings.sendfile !== undefined;
  if (sendsFiles && settings.sendfileMap.length === 0) {
    throw new UsageError('Apache sends files only from known places: give --sendfile-map DIR=DIR');
  }
  const match = isWildcard(address.host) ? `*:${address.port}` : formatAddress(address);
  return [
    '# On Debian, save this as a .conf file in /etc/apache2/sites-enabled/ and run:',
    `#     a2enmod ${[...new Set(modules), 'env', ...(sendsFiles ? ['xsendfile'] : [])].join(' ')}`,
    site.upgrades && secretNote(site.upgrades),
    '',
    !isDefaultPublic(site) && `Listen ${formatAddress(address)}`,
    section('VirtualHost', match, [
      `ServerName ${serverName ?? 'localhost'}`,
      '# The app gets the URL as it was sent. With NoDecode, /a%2Fb would pass a guard on /a.',
      'AllowEncodedSlashes On',
      "# Keep the app's Content-Length.",
      'SetEnv ap_trust_cgilike_cl 1',
      '# This tells the pool to follow rewrites.',
      'SetEnv BLADEFCGI_SITE apache',
      FORWARDED_NOTE,
      'SetEnv BLADEFCGI_FORWARDED 1',
      sendsFiles && [
        'XSendFile On',
        settings.sendfileMap.map(({ uri }) => `XSendFilePath ${quote(uri)}`),
      ],
      '',
      lines,
    ]),
  ];
}

export function apacheKeyLine(_site: Site, key: string): string {
  const value = siteHeader(key, '%{REQUEST_SCHEME}', '%{REMOTE_ADDR}', '%{REMOTE_PORT}');
  return `RequestHeader set ${SITE_HEADER} "expr=${value}"`;
}

// Apache tells backends apart by the host in the URL, even where a socket's path says it all.
function backendUrl(pool: Endpoint, name: string, scheme: string): string {
  if (pool.kind === 'tcp') return `${scheme}://${formatAddress(pool)}`;
  return `unix:${writable('Apache', pool.path, NOT_IN_PATH)}|${scheme}://${name}`;
}

function balancer(pools: Endpoint[], name: string, scheme: string, tuning: string): Lines {
  const urls = pools.map((pool, index) => backendUrl(pool, `${name}-${index + 1}`, scheme));
  const members = urls.map((url) => `BalancerMember ${quote(url)} ${tuning} retry=5`);
  return section('Proxy', `"balancer://${name}"`, members);
}

function proxyPass({ id, pools, settings: { mount }, timeoutSeconds }: Site): Lines {
  const tuning = `flushpackets=on timeout=${timeoutSeconds}`;
  const name = id.replaceAll('_', '-');
  const pass = (url: string): string =>
    `ProxyPass ${quote(mount || '/', NOT_IN_PATH)} ${quote(`${url}/${mount && 'app'}`)} nocanon`;
  if (pools.length !== 1)
    return [balancer(pools, name, 'fcgi', tuning), pass(`balancer://${name}`)];
  return [`${pass(backendUrl(pools[0]!, name, 'fcgi'))} enablereuse=on ${tuning} retry=0`];
}

/** Returns the URL that upgrades go to, and the section that defines its workers. */
function upgradeBackend({ id }: Site, { pools }: Upgrades): [string, Lines] {
  const name = `${id.replaceAll('_', '-')}-http`;
  const tuning = `upgrade=* timeout=${IDLE_SECONDS} disablereuse=on`;
  if (pools.length !== 1) return [`balancer://${name}`, balancer(pools, name, 'http', tuning)];
  const url = backendUrl(pools[0]!, name, 'http');
  return [url, section('Proxy', quote(`${url}/`), [`ProxySet ${tuning} retry=0`])];
}

/**
 * A RewriteRule with [P] would skip the user's later rules, so this is a ProxyPass whose path only
 * an upgrade completes. It lacks `nocanon`, which would undo their rewrites.
 */
function upgradePass(site: Site, upgrades: Upgrades): Lines {
  const path = site.settings.mount || '/';
  const [url, workers] = upgradeBackend(site, upgrades);
  // Without a colon in the name, Apache would look for the variable as it starts, and warn.
  const slash = `${site.id}:slash`;
  const isUpgrade = [
    "%{REQUEST_METHOD} == 'GET'",
    `req_novary('Upgrade') =~ /^${UPGRADE_PATTERN}/`,
    "-z reqenv('REDIRECT_STATUS')",
  ].join(' && ');
  const target = `m#^proxy:(unix:[^|]*[|])?${literalPattern(url.replace(/^unix:.*\|/, ''))}/#`;
  const { key, keyFile } = upgrades;
  return [
    '# Upgrades go over HTTP, under the same <Location> sections and rewrites. Only for them is',
    '# this variable set, which makes the first ProxyPass match. An error document is no upgrade.',
    `SetEnvIfExpr "${isUpgrade}" ${slash}=/`,
    'ProxyPassInterpolateEnv On',
    workers,
    '# An error document would take the key of a failed upgrade to another backend.',
    `RequestHeader unset ${SITE_HEADER}`,
    section('If', `"%{REQUEST_FILENAME} =~ ${target}"`, [
      'ProxyPreserveHost On',
      'ProxyAddHeaders Off',
      "# Apache would drop any header that the client's Connection names.",
      'RequestHeader set Connection upgrade',
      keyFile === undefined ? apacheKeyLine(site, key) : `Include ${quote(keyFile, NOT_IN_PATH)}`,
    ]),
    '',
    '# Put a ProxyPass of your own above both of these.',
    `ProxyPass "\${${slash}}${quote(path, NOT_IN_PATH).slice(2)} ${quote(url + path)} interpolate`,
  ];
}

/** Sets the variable for a request that names a file in the directory, and opens the directory. */
function staticFiles(files: StaticDirectory, variable: string): Lines {
  const directory = writable('Apache', files.directory, NOT_IN_PATH);
  const isFile = [
    "%{REQUEST_METHOD} in {'GET', 'HEAD'}",
    `req_novary('Upgrade') !~ /^${UPGRADE_PATTERN}/`,
    `unescape(%{REQUEST_URI}) =~ m#${filePattern(files)}#`,
    `-f '${directory.replace(/['"]/g, '\\$&')}$1'`,
  ].join(' && ');
  return [
    STATIC_NOTE,
    `SetEnvIfExpr "${isFile}" ${variable}`,
    section('Directory', quote(directory), [
      'Require all granted',
      'Options FollowSymLinks',
      'AllowOverride None',
      '# No file is run, whatever handlers the main file gives to its name.',
      section('Files', '"*"', ['SetHandler default-handler']),
    ]),
  ];
}

/** A RewriteRule that led to the file would skip the user's later rules, which may be guards. */
function staticAliases({ statics }: Site): Lines {
  return statics.map((files) => [
    staticFiles(files, 'no-proxy'),
    `AliasMatch "${filePattern(files)}" ${quote(`${files.directory}$1`)}`,
    '',
  ]);
}

/** mod_fcgid's site is itself an Alias, which only a rewrite can overrule on a condition. */
function staticRewrites({ id, statics }: Site): Lines {
  if (statics.length === 0) return [];
  return [
    '# Put a RewriteRule of your own above these. The first keeps the params as they were.',
    'RewriteEngine On',
    'RewriteRule ^ - [E=!SCRIPT_URL,E=!SCRIPT_URI]',
    statics.map((files, index) => [
      staticFiles(files, `${id}_static${index}`),
      `RewriteCond %{ENV:${id}_static${index}} =1`,
      'RewriteCond $1 ![?]',
      `RewriteRule "${filePattern(files)}" ${quote(`${files.directory}$1`, /"/)} [L]`,
    ]),
    '',
  ];
}

/** Builds a site for mod_proxy_fcgi, which connects to pools that are running already. */
export function apache(site: Site): Lines {
  const { mount } = site.settings;
  const { pools, upgrades } = site;
  const isBalanced = pools.length > 1 || (upgrades?.pools.length ?? 0) > 1;
  const balancing = isBalanced ? ['proxy_balancer', 'lbmethod_byrequests'] : [];
  const below = `m#(?s)^${literalPattern(mount)}(.*)#`;
  return virtualHost(
    site,
    [
      'proxy_fcgi',
      ...balancing,
      ...(upgrades ? ['proxy_http', 'headers', 'setenvif'] : []),
      ...(site.statics.length > 0 ? ['alias', 'setenvif'] : []),
    ],
    [
      `LimitRequestBody ${site.settings.maxBody}`,
      staticAliases(site),
      upgrades && upgradePass(site, upgrades),
      proxyPass(site),
      // A Require here would cancel every guard that Apache has read before it.
      section('Location', quote(mount || '/', NOT_IN_PATH), [
        'CGIPassAuth On',
        'ProxyFCGIBackendType GENERIC',
        `ProxyFCGISetEnvIf "true" SCRIPT_NAME ${quote(mount, NOT_IN_PATH)}`,
        `ProxyFCGISetEnvIf "%{REQUEST_URI} =~ ${below}" PATH_INFO "$1"`,
      ]),
    ],
  );
}

/** Builds a site for mod_fcgid, which runs `command` itself and passes it a listening socket. */
export function apacheFcgid(site: Site, command: readonly string[]): Lines {
  if (site.upgrades) throw new UsageError('with --fcgid, no pool stays to serve --http');
  const { mount, maxBody } = site.settings;
  // mod_fcgid wants the URL to lead to a file, and never opens it.
  const app = site.settings.app || process.execPath;
  const words = command.map((word) => `'${writable('Apache', word, /'/)}'`);
  return virtualHost(
    site,
    ['fcgid', 'alias', ...(site.statics.length > 0 ? ['rewrite', 'setenvif'] : [])],
    [
      'FcgidOutputBufferSize 0',
      '# Past LimitRequestBody, mod_fcgid would call the app with an empty body. Past its own',
      "# limit it answers 500, so that one leaves room for the pool's 413.",
      'LimitRequestBody 0',
      `FcgidMaxRequestLen ${2 * maxBody}`,
      `FcgidIOTimeout ${site.timeoutSeconds}`,
      staticRewrites(site),
      `Alias ${quote(mount || '/', NOT_IN_PATH)} ${quote(mount === '' ? `${app}/` : app)}`,
      '# This opens one file. Guard the app with <Location>, which overrules it wherever it stands.',
      section('Directory', quote(dirname(app), NOT_IN_PATH), [
        section('Files', quote(basename(app), NOT_IN_PATH), [
          'Require all granted',
          'CGIPassAuth On',
          'Options +ExecCGI',
          'SetHandler fcgid-script',
          '# mod_fcgid appends this page to a reply that fails mid-body, and might fill it up.',
          'ErrorDocument 500 " "',
          `FcgidWrapper ${quote(words.join(' '))}`,
        ]),
      ]),
    ],
  );
}
