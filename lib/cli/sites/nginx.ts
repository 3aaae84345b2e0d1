import { formatAddress } from '../../common/address';
import type { Endpoint, Site } from './site';
import { braces, withSlash, writable, type Lines } from './text';

function quote(text: string, reserved?: RegExp): string {
  return `"${writable('nginx', text, reserved).replace(/["\\]/g, '\\$&')}"`;
}

function socket(address: Endpoint): string {
  return address.kind === 'unix' ? quote(`unix:${address.path}`) : formatAddress(address);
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

function appLocations({ id, settings: { mount } }: Site): Lines {
  const matches = mount === '' ? ['/'] : [`= ${quote(mount)}`, `^~ ${quote(`${mount}/`)}`];
  return matches.map((match) => braces(`location ${match}`, [`fastcgi_pass ${id};`]));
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
  const { id, pools, serverName, settings } = site;
  return [
    "# Include this in nginx's http block: on Debian, save it in /etc/nginx/sites-enabled/.",
    '',
    braces(`upstream ${id}`, [
      pools.map((pool) => `server ${socket(pool)};`),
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
    braces('server', [
      `listen ${socket(site.public)};`,
      serverName !== undefined && `server_name ${serverName};`,
      `client_max_body_size ${settings.maxBody};`,
      '',
      pools.length === 1 && 'fastcgi_keep_conn on;',
      '# Send each piece of a streamed reply as it comes.',
      'fastcgi_buffering off;',
      "# The reply's head must fit in the first buffer.",
      'fastcgi_buffer_size 64k;',
      'fastcgi_buffers 8 64k;',
      `fastcgi_read_timeout ${site.timeoutSeconds}s;`,
      '',
      '# Add your own params here: a location that has one inherits none of these.',
      params(site),
      '',
      appLocations(site),
      fileLocations(site),
    ]),
  ];
}
