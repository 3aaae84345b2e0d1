import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { formatAddress, isLoopback } from '../../common/address';
import { UsageError } from '../../common/errors';
import { log } from '../../common/log';
import type { Address, Settings } from '../../common/settings';
import { native } from '../../addon';
import { KeptListener } from '../../sockets/kept-listener';
import type { OpenListener } from '../../sockets/listen';
import { socketOwner, type Ids } from './accounts';
import { fastcgiAddresses } from './inherited';

const SERVICES = ['stats', 'metrics', 'http'] as const;

/**
 * These are the addresses as bound, so a port is never 0. The HTTP ones are URLs, unless they are
 * socket files.
 */
export interface Addresses {
  listen: string[];
  http: string | undefined;
  stats: string | undefined;
  metrics: string | undefined;
}

/** Holds the listeners for the children. The overseer itself never accepts on them. */
export class PoolSockets {
  #fastcgi: KeptListener[] = [];
  readonly #services = new Map<(typeof SERVICES)[number], KeptListener>();
  #privateDirectory: string | undefined;
  /** The HTTP gateway reaches the pool at this address. */
  gatewayTarget: Address | undefined;

  constructor(settings: Settings, children: Ids) {
    try {
      this.#open(settings, children);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  get fastcgi(): OpenListener[] {
    return this.#fastcgi.map(({ current }) => current);
  }

  service(name: (typeof SERVICES)[number]): OpenListener | undefined {
    return this.#services.get(name)?.current;
  }

  addresses(): Addresses {
    const name = (listener?: OpenListener, scheme = '') =>
      listener && (listener.address.kind === 'tcp' ? scheme : '') + formatAddress(listener.address);
    return {
      listen: this.fastcgi.map(({ address }) => formatAddress(address)),
      http: name(this.service('http'), 'http://'),
      stats: name(this.service('stats')),
      metrics: name(this.service('metrics'), 'http://'),
    };
  }

  /** Counts the connections that no worker has accepted yet. */
  waiting(): number {
    return this.fastcgi.reduce((sum, { fd }) => sum + (native.listenQueue(fd)?.waiting ?? 0), 0);
  }

  warnIfExposed({ allowFrom }: Settings): void {
    for (const { address } of this.fastcgi) {
      if (address.kind !== 'tcp' || isLoopback(address.host) || allowFrom.length > 0) continue;
      log.warn('whoever can reach this port is trusted as the web server; set --allow-from', {
        listen: formatAddress(address),
      });
    }
  }

  warnIfHttpExposed(): void {
    const address = this.service('http')?.address;
    if (address?.kind !== 'tcp' || isLoopback(address.host)) return;
    log.warn('whoever can reach this port can use the app; --allow-from does not guard --http', {
      http: formatAddress(address),
    });
  }

  /** Makes deleted socket files again, and gives the listeners that children must let go of. */
  restore(): OpenListener[] {
    return [...this.#fastcgi, ...this.#services.values()].flatMap((kept) => kept.restore() ?? []);
  }

  /**
   * Closes the FastCGI and HTTP listeners, so that new connections fail at once rather than wait in
   * a queue that is about to vanish.
   */
  closeFrontDoors(): void {
    for (const { current } of this.#fastcgi.splice(0)) current.close();
    this.service('http')?.close();
  }

  close(): void {
    this.closeFrontDoors();
    for (const { current } of this.#services.values()) current.close();
    if (this.#privateDirectory) rmSync(this.#privateDirectory, { recursive: true, force: true });
  }

  #open(settings: Settings, children: Ids): void {
    const { socketMode: mode, backlog, http } = settings;
    const options = { mode, backlog, owner: socketOwner(settings) };
    const addresses = fastcgiAddresses(settings);
    if (addresses.length === 0 && !http) {
      throw new UsageError('there is nothing to listen on: give --listen ADDR, or --http PORT');
    }
    for (const address of addresses) {
      // `[::]` covers IPv4 too, unless the port has another listener.
      const samePort = (other: Address) =>
        other.kind === 'tcp' && address.kind === 'tcp' && other.port === address.port;
      const ipv6Only = addresses.filter(samePort).length > 1;
      this.#fastcgi.push(new KeptListener(address, { ...options, ipv6Only }));
    }
    for (const name of SERVICES) {
      const address = settings[name];
      if (address) this.#services.set(name, new KeptListener(address, options));
    }

    if (!http) return;
    const sameOwner = children.uid === undefined && options.owner.uid === undefined;
    const reachable = sameOwner ? addresses.find(({ kind }) => kind === 'unix') : undefined;
    this.gatewayTarget = reachable ?? this.#openPrivateSocket(backlog, children);
  }

  #openPrivateSocket(backlog: number, owner: Ids): Address {
    this.#privateDirectory = mkdtempSync(join(tmpdir(), 'bladefcgi-'));
    // The directory stays ours, so that the app cannot change what we later remove.
    chmodSync(this.#privateDirectory, 0o711);
    const address = { kind: 'unix', path: join(this.#privateDirectory, 'http.sock') } as const;
    this.#fastcgi.push(new KeptListener(address, { mode: 0o600, backlog, owner }));
    return address;
  }
}
