import { formatAddress } from '../../common/address';
import { FORWARDED_NOTE, type Endpoint, type Site, type Upgrades } from './site';
import { filePattern, isWithin, STATIC_NOTE } from './static';
import { braces, withSlash, writable, type Lines } from './text';
import { IDLE_SECONDS, secretNote, SITE_HEADER, siteHeader, UPGRADE_PATTERN } from './upgrades';

function quote(text: string, reserved?: RegExp): string {
  return `"${writable('nginx', text, reserved).replace(/["\\]/g, '\\$&')}"`;
}

function socket(address: Endpoint): string {
  return address.kind === 'unix' ? quote(`unix:${address.path}`) : formatAddress(address);
}

/** By default one failure shuts a pool out for 10 s, so one fatal request would shut out all. */
function servers(pools: Endpoint[]): Lines {
  return pools.map((pool) => `server ${socket(pool)}${pools.length > 1 ? ' max_fails=3' : ''};`);
}

/** nginx would try a lone pool again on each kept connection, and so on one worker after another. */
function nextUpstream(module: string, pools: Endpoint[]): string {
  return `${module}_next_upstream ${pools.length === 1 ? 'off' : 'error timeout'};`;
}

export function nginxKeyLine({ id }: Site, key: string): string {
  return `~^${id}_http$ "${siteHeader(key, '$scheme', '$remote_addr', '$remote_port')}";`;
}

function params({ id }: Site): Lines {
  return Object.entries({
    GATEWAY_INTERFACE: 'CGI/1.1',
    SERVER_SOFTWARE: 'nginx/$nginx_version',
    SERVER_PROTOCOL: '$server_protocol',
    SERVER_NAME: '$host',
    SERVER_ADDR: '$server_addr',
    SERVER_PORT: '$server_port',
    REMOTE_ADDR: '$remote_addr',
    REMOTE_PORT: '$remote_port',
    REQUEST_SCHEME: '$scheme',
    HTTPS: '$https if_not_empty',
    REQUEST_METHOD: '$request_method',
    REQUEST_URI: '$request_uri',
    SCRIPT_NAME: '$uri',
    QUERY_STRING: '$query_string',
    CONTENT_TYPE: '$content_type if_not_empty',
    CONTENT_LENGTH: '$content_length if_not_empty',
    HTTP_HOST: `$host$${id}_port`,
    HTTP_PROXY: '"" if_not_empty',
    BLADEFCGI_SITE: `$${id}_site`,
  }).map(([name, value]) => `fastcgi_param ${name.padEnd(17)} ${value};`);
}

/**
 * An error_page keeps the Upgrade header, and would hand a refused visitor to the app's upgrade
 * event. So the server block counts its passes, and only the first may upgrade.
 */
function upgradeMaps(site: Site, { pools, key, keyFile }: Upgrades): Lines {
  const { id } = site;
  const request = `$request_method $request_length $status $${id}_passes $http_upgrade`;
  return [
    braces(`upstream ${id}_http`, servers(pools)),
    '',
    '# Another backend that inherits the header gets nothing in it.',
    braces(`map $proxy_host $${id}_client`, [
      'volatile;',
      keyFile === undefined ? nginxKeyLine(site, key) : `include ${quote(keyFile, /[*?[]/)};`,
    ]),
    '',
    '# A subrequest or an error page is no upgrade, though it has the same headers.',
    braces(`map "" $${id}_passes`, ['default "";']),
    braces(`map "${request}" $${id}_upgrade`, [
      'volatile;',
      `"~^GET [1-9][0-9]* 000 I ${UPGRADE_PATTERN}" 1;`,
      'default 0;',
    ]),
    '',
  ];
}

/** In the server block, these lines would also apply to the user's other backends. */
function upgradeLines({ id }: Site, { pools }: Upgrades): Lines {
  return [
    '',
    '# Upgrades go over HTTP, under the access rules of this location. They get no',
    '# fastcgi_param, so set or blank a header with proxy_set_header as well.',
    braces(`if ($${id}_upgrade)`, [`proxy_pass http://${id}_http;`]),
    'proxy_http_version 1.1;',
    'proxy_buffering off;',
    nextUpstream('proxy', pools),
    `proxy_read_timeout ${IDLE_SECONDS}s;`,
    `proxy_set_header Host $host$${id}_port;`,
    'proxy_set_header Connection upgrade;',
    'proxy_set_header Upgrade $http_upgrade;',
    `proxy_set_header ${SITE_HEADER} $${id}_client;`,
  ];
}

function staticMaps({ id, statics }: Site): Lines {
  const map = (name: string, value: (directory: string) => string): Lines =>
    braces(`map $${id}_path $${id}_${name}`, [
      'volatile;',
      statics.map((each) => `${quote(`~${filePattern(each)}`)} ${value(each.directory)};`),
    ]);
  return [
    '# These name the file that a GET or a HEAD asks for, unless it is an upgrade.',
    braces(`map $request_method:$http_upgrade $${id}_path`, [
      'volatile;',
      `"~^(?:GET|HEAD):(?!${UPGRADE_PATTERN})" $uri;`,
    ]),
    map('root', (directory) => quote(directory, /\$/)),
    map('file', () => '$1'),
    '',
  ];
}

/**
 * A location for each URI would escape the guards of the app's. Here try_files runs after those
 * guards, and only if no `if` has matched, so whatever is no file stays in the app's location.
 */
function staticLines({ id }: Site, otherwise: string): Lines {
  return [
    "# A file goes on to its own location once it has passed this one's access rules.",
    'open_file_cache off;',
    `try_files "" @${id}_static;`,
    braces(`if (!-f $${id}_root$${id}_file)`, [otherwise]),
  ];
}

function staticLocations(site: Site): Lines {
  const { id, statics, settings } = site;
  const outside = statics.filter(({ uri }) => !isWithin(uri, settings.mount));
  return [
    outside.map(({ uri }) =>
      braces(`location ${quote(`${uri}/`)}`, staticLines(site, 'return 404;')),
    ),
    STATIC_NOTE,
    braces(`location @${id}_static`, [
      '# try_files changes the URI, from which the map would choose again.',
      `set $${id}_dir $${id}_root;`,
      `root $${id}_dir;`,
      `try_files $${id}_file =404;`,
      '# A cache would go on sending the last release.',
      'open_file_cache off;',
      'include mime.types;',
      "# nginx's list lacks this, and browsers run no module of another type.",
      'types { text/javascript mjs; }',
    ]),
  ];
}

function appLocations(site: Site): Lines {
  const { id, upgrades } = site;
  const { mount } = site.settings;
  // With ^~, nginx would skip the user's guards that are regular expressions.
  const matches = mount === '' ? ['/'] : [`= ${quote(mount)}`, quote(`${mount}/`)];
  const pass = `fastcgi_pass ${id};`;
  const files = site.statics.length > 0 && staticLines(site, pass);
  const lines = [pass, files, upgrades && upgradeLines(site, upgrades)];
  return matches.map((match) => braces(`location ${match}`, lines));
}

function fileLocations({ settings }: Site): Lines {
  if (settings.sendfile === undefined) return [];
  return settings.sendfileMap.map(({ directory, uri }) =>
    braces(`location ^~ ${quote(withSlash(uri))}`, [
      'internal;',
      `alias ${quote(withSlash(directory), /\$/)};`,
    ]),
  );
}

export function nginx(site: Site): Lines {
  const { id, pools, serverName, settings, upgrades } = site;
  return [
    "# Include this in nginx's http block: on Debian, save it in /etc/nginx/sites-enabled/.",
    upgrades && secretNote(upgrades),
    '',
    braces(`upstream ${id}`, [
      servers(pools),
      pools.length === 1
        ? 'keepalive 64;'
        : [
            '# A pool may stop, so keep no connection. From 1.29.7, nginx would unless told.',
            'keepalive 1;',
            'keepalive_requests 1;',
          ],
    ]),
    '',
    '# $host is the name that nginx has checked, but it lacks the port. HTTP/3 has no Host header.',
    braces(`map $http_host $${id}_port`, [
      '"~(:[0-9]+)$" $1;',
      `"" $${id}_own_port;`,
      'default "";',
    ]),
    braces(`map $host:$server_port $${id}_own_port`, [
      '"~^:|:(80|443)?$" "";',
      'default :$server_port;',
    ]),
    '',
    '# This tells the pool to follow rewrites. Only a subrequest has a length of 0.',
    braces(`map $request_length $${id}_site`, [
      'volatile;',
      '0 nginx-subrequest;',
      'default nginx;',
    ]),
    '',
    upgrades && upgradeMaps(site, upgrades),
    site.statics.length > 0 && staticMaps(site),
    braces('server', [
      upgrades && [
        '# Keep this first: it tells a request from the error page that follows it.',
        `set $${id}_passes "\${${id}_passes}I";`,
        '',
      ],
      `listen ${socket(site.public)};`,
      site.alsoIpv6 && 'listen [::]:80;',
      serverName !== undefined && `server_name ${serverName};`,
      `client_max_body_size ${settings.maxBody};`,
      '',
      pools.length === 1 && 'fastcgi_keep_conn on;',
      pools.length === 1 && '# A request that has killed one worker must not be sent to the next.',
      nextUpstream('fastcgi', pools),
      '# Send each piece of a streamed reply as it comes.',
      'fastcgi_buffering off;',
      "# The reply's head must fit in the first buffer.",
      'fastcgi_buffer_size 64k;',
      'fastcgi_buffers 8 64k;',
      `fastcgi_read_timeout ${site.timeoutSeconds}s;`,
      '',
      '# Add your own params here: a location that has one inherits none of these.',
      params(site),
      FORWARDED_NOTE,
      'fastcgi_param BLADEFCGI_FORWARDED 1;',
      '',
      appLocations(site),
      fileLocations(site),
      site.statics.length > 0 && staticLocations(site),
    ]),
  ];
}
