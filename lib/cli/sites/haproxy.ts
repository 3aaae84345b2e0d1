import { formatAddress } from '../../common/address';
import type { Endpoint, Site } from './site';
import { indent, literalPattern, writable, type Lines } from './text';

/** Few requests share a connection, because one worker serves it and the load should spread. */
const MAX_SHARING = 8;

/** Single quotes turn off escapes and variables alike. */
function quote(text: string, reserved?: RegExp): string {
  return `'${writable('HAProxy', text, reserved).replaceAll("'", "'\\''")}'`;
}

// Addresses are split at commas, and searched for variables, after their quotes are gone.
function socket(address: Endpoint): string {
  return address.kind === 'unix' ? quote(`unix@${address.path}`, /[$,]/) : formatAddress(address);
}

function healthChecks({ settings: { pingPath } }: Site): Lines {
  return [
    '# A request that a pool has refused or dropped goes to another, if it is safe to repeat.',
    'retries 3',
    'option redispatch 1',
    'retry-on conn-failure empty-response',
    'http-request disable-l7-retry unless { method GET HEAD OPTIONS }',
    pingPath !== undefined && `option httpchk GET ${quote(encodeURI(pingPath))}`,
    `default-server check${pingPath === undefined ? '' : ' check-proto fcgi'} inter 1s fall 2 rise 1`,
  ];
}

export function haproxy(site: Site): Lines {
  const { id, pools, serverName, settings } = site;
  const { mount } = settings;
  const kept = pools.length === 1 || site.multiplex;
  const sharing = Math.min(MAX_SHARING, settings.concurrency, settings.maxMultiplexed);
  const conditions = [
    serverName !== undefined && `{ req.hdr(host),field(1,:) -i ${serverName} }`,
    mount !== '' && `{ path,url_dec -m reg ${quote(`^${literalPattern(mount)}(/|$)`)} }`,
  ].filter((condition) => condition !== false);
  return [
    '# Append this to haproxy.cfg, or name it with a second -f.',
    '',
    `fcgi-app ${id}`,
    indent([
      'docroot /',
      settings.pathSource === 'cgi' && `path-info ${quote(`^(${literalPattern(mount)})(/.*)?$`)}`,
      'pass-header Authorization',
      '# HAProxy would copy this from the Authorization header, with no check of the password.',
      'set-param REMOTE_USER %[str()]',
      'log-stderr global',
      kept ? 'option keep-conn' : 'no option keep-conn',
      site.multiplex && ['option mpxs-conns', `option max-reqs ${sharing}`],
    ]),
    '',
    `frontend ${id}`,
    indent([
      'mode http',
      `bind ${socket(site.public)}`,
      'timeout client 60s',
      conditions.length > 0
        ? `use_backend ${id}_pool if ${conditions.join(' ')}`
        : `default_backend ${id}_pool`,
    ]),
    '',
    `backend ${id}_pool`,
    indent([
      'mode http',
      'timeout connect 5s',
      `timeout server ${site.timeoutSeconds}s`,
      'option abortonclose',
      kept && 'http-reuse always',
      '# A chunked upload passes only whole, so it has to fit in tune.bufsize.',
      'http-request wait-for-body time 60s if { req.hdr(transfer-encoding) -m found }',
      `use-fcgi-app ${id}`,
      pools.length > 1 && healthChecks(site),
      pools.map((pool, index) => `server pool${index + 1} ${socket(pool)} proto fcgi`),
    ]),
  ];
}
