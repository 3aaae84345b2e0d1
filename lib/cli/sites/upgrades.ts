// An upgrade cannot cross FastCGI, so a site sends it to the pool's --http, with a secret key.
import { formatAddress, isLoopback } from '../../common/address';
import { UsageError } from '../../common/errors';
import type { Address } from '../../common/settings';
import { hostSiteKey } from '../../common/site-key';
import { isFixed, poolEndpoint, type Endpoint, type Site, type Upgrades } from './site';

/** A web server closes an upgraded connection that has been silent for this long. */
export const IDLE_SECONDS = 3600;

export const SITE_HEADER = 'Bladefcgi-Site';

/** `forwarded` tells the pool to replace the client's X-Forwarded-* headers. */
export const siteHeader = (key: string, scheme: string, address: string, port: string): string =>
  `${key} ${scheme} ${address} ${port} forwarded`;

export function secretNote({ keyFile }: Upgrades): string {
  return keyFile === undefined
    ? '# This file holds a secret key, so keep it from other users.'
    : '# This site includes its secret key from another file, which must go wherever it goes.';
}

/** This matches an Upgrade header, unless it offers h2c, as some clients do with every request. */
export const UPGRADE_PATTERN = '(?!.*[hH]2[cC]).';

const isRemote = (pool: Endpoint): boolean =>
  pool.kind === 'tcp' && pool.host !== 'localhost' && !isLoopback(pool.host);

function ownHttp({ settings, pools }: Site): Address {
  const http = settings.http.find(isFixed);
  if (!http) throw new UsageError('no --http has a path or a fixed port');
  // Loopback would lead to the web server's own host, where that pool may not be.
  const remote = !isRemote(poolEndpoint(http)) && pools.find(isRemote);
  if (remote) throw new UsageError(`give --http-upstream for the pool at ${formatAddress(remote)}`);
  return http;
}

function siteKey({ settings }: Site, pools: Endpoint[]): string {
  if (settings.siteKey !== undefined) return settings.siteKey;
  const remote = pools.find(isRemote);
  const key = remote ? undefined : hostSiteKey();
  if (key !== undefined) return key;
  const cause = remote
    ? `${formatAddress(remote)} may be on another host`
    : 'this host has no secret to make a key from';
  throw new UsageError(`${cause}: give the pool and the site the same --site-key`);
}

/** Says where upgrades go: to the `given` addresses, or else to the pool's own --http. */
export function planUpgrades(
  site: Site,
  given: Address[] | undefined,
  keyFile: string | undefined,
): Upgrades {
  const pools = (given ?? [ownHttp(site)]).map(poolEndpoint);
  return { pools, key: siteKey(site, pools), keyFile };
}
