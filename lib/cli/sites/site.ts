import { createHash } from 'node:crypto';
import { parse } from 'node:path';
import { formatAddress, isWildcard } from '../../common/address';
import { UsageError } from '../../common/errors';
import type { Address, Settings } from '../../common/settings';
import type { StaticDirectory } from './static';

/** An endpoint is an address that another process can reach. */
export type Endpoint = Exclude<Address, { kind: 'fd' }>;

/** The `config` command takes these options besides the pool's own settings. */
interface SiteOptions extends Partial<Pick<Site, 'serverName' | 'multiplex'>> {
  public: Address;
  alsoIpv6: boolean;
  upstream: Address[];
  statics: StaticDirectory[];
}

/** A site sends upgrades over HTTP to these pools, and proves itself to them with the key. */
export interface Upgrades {
  pools: Endpoint[];
  key: string;
  /** nginx's and Apache's sites include the line with the key from here, or else hold it. */
  keyFile: string | undefined;
}

/** Every web server's template is filled from this description. */
export interface Site {
  settings: Settings;
  /** The id has only letters, digits and underscores. It is unique, so sites can share a server. */
  id: string;
  public: Endpoint;
  /** The site listens on IPv6 as well, at the same port. */
  alsoIpv6: boolean;
  serverName: string | undefined;
  /** These pools share the load. */
  pools: Endpoint[];
  multiplex: boolean;
  statics: StaticDirectory[];
  /** The web server waits this long for the pool, which leaves time for the pool's own 504. */
  timeoutSeconds: number;
  upgrades?: Upgrades;
}

/** Every site has this above the line that sends BLADEFCGI_FORWARDED. */
export const FORWARDED_NOTE = "# This tells the pool to replace a client's X-Forwarded-* headers.";

const HOST_NAME = /^\w[\w.-]*$/;

export function planSite(settings: Settings, options: SiteOptions): Site {
  const { serverName, upstream } = options;
  if (serverName !== undefined && !HOST_NAME.test(serverName)) {
    throw new UsageError(`--server-name takes a host name, not ${JSON.stringify(serverName)}`);
  }
  const pools = upstream.map(poolEndpoint);
  const where = [options.public, ...pools].map(formatAddress);
  const digest = createHash('sha256').update(JSON.stringify([where, serverName, settings.mount]));
  const name = parse(settings.app || settings.directory)
    .name.replace(/\W/g, '_')
    .slice(0, 12);
  return {
    settings,
    id: `blade_${name}_${digest.digest('hex').slice(0, 6)}`,
    public: endpoint(options.public),
    alsoIpv6: options.alsoIpv6,
    serverName,
    pools,
    multiplex: options.multiplex ?? false,
    statics: options.statics,
    timeoutSeconds: Math.max(60, Math.ceil(settings.requestTimeout / 1000) + 5),
  };
}

export function isFixed(address: Address): boolean {
  return address.kind === 'unix' || (address.kind === 'tcp' && address.port !== 0);
}

function endpoint(address: Address): Endpoint {
  if (address.kind === 'fd' || !isFixed(address)) {
    throw new UsageError(
      `a web server needs a path or a fixed port, not ${formatAddress(address)}`,
    );
  }
  return address;
}

/** A pool that listens on every address is reached on loopback. */
export function poolEndpoint(address: Address): Endpoint {
  const pool = endpoint(address);
  if (pool.kind !== 'tcp' || !isWildcard(pool.host)) return pool;
  return { ...pool, host: pool.host === '::' ? '::1' : '127.0.0.1' };
}

/** Says whether the site is on port 80 of every address, where a stock web server listens. */
export function isDefaultPublic({ public: address }: Site): boolean {
  return address.kind === 'tcp' && address.host === '0.0.0.0' && address.port === 80;
}
