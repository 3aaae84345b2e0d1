import { formatAddress, isWildcard } from '../../common/address';
import { isDefaultPublic, type Endpoint, type Site } from './site';
import { braces, withSlash, writable, type Lines } from './text';

const PLACEHOLDER = /[{}\\]/;
/** What a path matcher would take as a pattern. */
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

export function caddy(site: Site): Lines {
  const { mount } = site.settings;
  const matcher = mount === '' ? '*' : '@app';
  return [
    '# Append this to the Caddyfile, or import it.',
    '',
    braces(siteAddress(site), [
      bind(site),
      mount !== '' && `@app path ${quote(mount, NOT_IN_MATCHER)} ${quote(`${mount}/*`)}`,
      braces(`reverse_proxy ${matcher} ${site.pools.map(socket).join(' ')}`, [
        mount === '' ? 'transport fastcgi' : braces('transport fastcgi', [`split ${quote(mount)}`]),
        '# Send each piece of a streamed reply as it comes.',
        'flush_interval 1ms',
        site.pools.length > 1 && ['lb_try_duration 5s', 'fail_duration 5s'],
        fileHandlers(site),
      ]),
    ]),
  ];
}
