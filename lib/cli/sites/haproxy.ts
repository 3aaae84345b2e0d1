import { formatAddress } from '../../common/address';
import { UsageError } from '../../common/errors';
import { FORWARDED_NOTE, type Endpoint, type Site, type Upgrades } from './site';
import { indent, literalPattern, writable, type Lines } from './text';
import { IDLE_SECONDS, secretNote, SITE_HEADER, siteHeader } from './upgrades';

/** Few requests share a connection, because one worker serves it and the load should spread. */
const MAX_SHARING = 8;

const IS_UPGRADE = '{ var(txn.blade_upgrade) -m found }';

/** Single quotes turn off escapes and variables alike. */
function quote(text: string, reserved?: RegExp): string {
  return `'${writable('HAProxy', text, reserved).replaceAll("'", "'\\''")}'`;
}

// Addresses are split at commas, and searched for variables, after their quotes are gone.
function socket(address: Endpoint): string {
  return address.kind === 'unix' ? quote(`unix@${address.path}`, /[$,]/) : formatAddress(address);
}

function healthChecks({ pools, settings: { pingPath } }: Site): Lines {
  return [
    '# A request that a pool has refused or dropped goes to another, if it is safe to repeat.',
    `retries ${pools.length - 1}`,
    'option redispatch 1',
    'retry-on conn-failure empty-response',
    'http-request disable-l7-retry unless { method GET HEAD OPTIONS }',
    pingPath !== undefined && `option httpchk GET ${quote(encodeURI(pingPath))}`,
    `default-server check${pingPath === undefined ? '' : ' check-proto fcgi'} inter 1s fall 2 rise 1`,
  ];
}

/** Takes a healthy server at random, or else any that is healthy, or else the first. */
function serverChoices(count: number): Lines {
  const use = (number: number, ...conditions: string[]): string =>
    [`use-server http${number} if`, IS_UPGRADE, ...conditions].join(' ');
  const isUp = (number: number): string => `{ srv_is_up(http${number}) }`;
  const others = Array.from({ length: count - 1 }, (_, index) => count - index);
  return [
    others.map((number) => use(number, isUp(number), `{ rand(${number}) eq 0 }`)),
    others.map((number) => use(number, isUp(number), `!${isUp(1)}`)),
    use(1),
  ];
}

/** The HTTP servers share the backend, as the rules that a user adds to it would miss another. */
function upgradeServers(site: Site, { pools, key }: Upgrades): Lines {
  const isPinged = site.pools.length > 1 && site.settings.pingPath !== undefined;
  const asks = '{ method GET } { req.hdr(upgrade) -m found } !{ req.hdr(upgrade) -i h2c }';
  // HAProxy refuses a protocol for a check that only connects.
  const protocol = isPinged ? ' check-proto h1' : '';
  const check = pools.length > 1 ? ` check${protocol} inter 1s fall 2 rise 1` : '';
  const client = siteHeader(key, '%[ssl_fc,iif(https,http)]', '%ci', '%cp');
  return [
    '',
    '# Upgrades go over HTTP, under the same rules. Put your own http-request rules above these.',
    `http-request set-var(txn.blade_upgrade) bool(true) if ${asks}`,
    `http-request set-header ${SITE_HEADER} "${client}" if ${IS_UPGRADE}`,
    site.pools.length > 1 && `http-request disable-l7-retry if ${IS_UPGRADE}`,
    `timeout tunnel ${IDLE_SECONDS}s`,
    '# An upgrade never falls back on FastCGI, and a weight of 0 keeps all else off HTTP.',
    `force-persist if ${asks}`,
    serverChoices(pools.length),
    pools.map((pool, index) => `server http${index + 1} ${socket(pool)} weight 0${check}`),
  ];
}

export function haproxy(site: Site): Lines {
  if (site.statics.length > 0) {
    throw new UsageError('HAProxy cannot send files from a directory: leave --static out');
  }
  const { id, pools, serverName, settings, upgrades } = site;
  const { mount } = settings;
  const kept = pools.length === 1 || site.multiplex;
  const sharing = Math.min(MAX_SHARING, settings.concurrency, settings.maxMultiplexed);
  const conditions = [
    serverName !== undefined && `{ req.hdr(host),field(1,:) -i ${serverName} }`,
    mount !== '' && `{ path,url_dec -m reg ${quote(`^${literalPattern(mount)}(/|$)`)} }`,
  ].filter((condition) => condition !== false);
  return [
    '# Append this to haproxy.cfg, or name it with a second -f.',
    upgrades && secretNote(upgrades),
    '',
    `fcgi-app ${id}`,
    indent([
      'docroot /',
      settings.pathSource === 'cgi' && `path-info ${quote(`^(${literalPattern(mount)})(/.*)?$`)}`,
      'pass-header Authorization',
      upgrades && ['Connection', 'Upgrade'].map((name) => `pass-header ${name} if ${IS_UPGRADE}`),
      '# HAProxy would copy this from the Authorization header, with no check of the password.',
      'set-param REMOTE_USER %[str()]',
      FORWARDED_NOTE,
      'set-param BLADEFCGI_FORWARDED 1',
      'log-stderr global',
      kept ? 'option keep-conn' : 'no option keep-conn',
      site.multiplex && ['option mpxs-conns', `option max-reqs ${sharing}`],
    ]),
    '',
    `frontend ${id}`,
    indent([
      'mode http',
      `bind ${socket(site.public)}`,
      site.alsoIpv6 && 'bind [::]:80 v6only',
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
      pools.length > 1
        ? healthChecks(site)
        : [
            '# A request that has killed one worker must not be sent to the next.',
            'retry-on conn-failure',
          ],
      pools.map((pool, index) => `server pool${index + 1} ${socket(pool)} proto fcgi`),
      upgrades && upgradeServers(site, upgrades),
    ]),
  ];
}
