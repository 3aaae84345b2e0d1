import { formatAddress, isLoopback } from '../../common/address';
import { UsageError } from '../../common/errors';
import type { Keep } from '../../common/saving';
import { log, type LogFields } from '../../common/log';
import type { Address, Settings } from '../../common/settings';
import type { SavedResources } from '../../common/succession-record';
import { native } from '../../addon';
import { TendedListener } from '../../sockets/tended-listener';
import type { OpenListener } from '../../sockets/listen';
import { ownerOf } from './accounts';
import { fastcgiAddresses, orActivated } from './inherited';
import { warnIfHidden } from './systemd';

const SERVICES = ['stats', 'metrics'] as const;

/**
 * These are the addresses as bound, so a port is never 0. The HTTP ones are URLs, unless they are
 * socket files.
 */
export interface Addresses {
  listen: string[];
  /** This is the first of `allHttp`. */
  http: string | undefined;
  allHttp: string[];
  stats: string | undefined;
  metrics: string | undefined;
}

const currentOf = (tended: TendedListener[]): OpenListener[] =>
  tended.map(({ current }) => current);

const urlOf = ({ address }: OpenListener): string =>
  (address.kind === 'tcp' ? 'http://' : '') + formatAddress(address);

const isExposed = ({ address }: OpenListener): boolean =>
  address.kind === 'tcp' && !isLoopback(address.host);

/** Holds the listeners for the children. The overseer itself never accepts on them. */
export class PoolSockets {
  readonly #fastcgi: TendedListener[] = [];
  readonly #http: TendedListener[] = [];
  readonly #services = new Map<(typeof SERVICES)[number], TendedListener>();

  constructor(settings: Settings, saved?: SavedResources['sockets']) {
    try {
      if (saved) this.#resume(saved);
      else this.#open(settings);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  get fastcgi(): OpenListener[] {
    return currentOf(this.#fastcgi);
  }

  get http(): OpenListener[] {
    return currentOf(this.#http);
  }

  /** The workers accept on these. */
  get accepting(): OpenListener[] {
    return [...this.fastcgi, ...this.http];
  }

  service(name: (typeof SERVICES)[number]): OpenListener | undefined {
    return this.#services.get(name)?.current;
  }

  addresses(): Addresses {
    const [stats, metrics] = SERVICES.map((name) => this.service(name));
    const allHttp = this.http.map(urlOf);
    return {
      listen: this.fastcgi.map(({ address }) => formatAddress(address)),
      http: allHttp[0],
      allHttp,
      stats: stats && formatAddress(stats.address),
      metrics: metrics && urlOf(metrics),
    };
  }

  logFields(): LogFields {
    const { listen, allHttp, stats, metrics } = this.addresses();
    return {
      listen: listen.join(' ') || undefined,
      http: allHttp.join(' ') || undefined,
      stats,
      metrics,
    };
  }

  /** Counts the connections that no worker has accepted yet. */
  waiting(): number {
    return this.accepting.reduce((sum, { fd }) => sum + (native.listenQueue(fd)?.waiting ?? 0), 0);
  }

  warnIfExposed({ allowFrom }: Settings): void {
    for (const { address } of allowFrom.length > 0 ? [] : this.fastcgi.filter(isExposed)) {
      log.warn('whoever can reach this port is trusted as the web server; set --allow-from', {
        listen: formatAddress(address),
      });
    }
  }

  warnIfHttpExposed(): void {
    for (const { address } of this.http.filter(isExposed)) {
      log.warn('whoever can reach this port can use the app; --allow-from does not guard --http', {
        http: formatAddress(address),
      });
    }
  }

  /** Makes deleted socket files again, and gives the listeners that children must let go of. */
  restore(): OpenListener[] {
    const all = [...this.#fastcgi, ...this.#http, ...this.#services.values()];
    return all.flatMap((listener) => listener.restore() ?? []);
  }

  /** New connections then fail at once, rather than wait in a queue that is about to vanish. */
  closeAccepting(): void {
    for (const { current } of [...this.#fastcgi.splice(0), ...this.#http.splice(0)])
      current.close();
  }

  close(): void {
    this.closeAccepting();
    for (const { current } of this.#services.values()) current.close();
  }

  save(keep: Keep): SavedResources['sockets'] {
    return {
      fastcgi: this.#fastcgi.map((listener) => listener.save(keep)),
      http: this.#http.map((listener) => listener.save(keep)),
      services: [...this.#services].map(([name, listener]) => [name, listener.save(keep)]),
    };
  }

  #resume({ fastcgi, http, services }: SavedResources['sockets']): void {
    this.#fastcgi.push(...fastcgi.map(TendedListener.of));
    this.#http.push(...http.map(TendedListener.of));
    for (const [name, saved] of services) this.#services.set(name, TendedListener.of(saved));
  }

  #open(settings: Settings): void {
    const { socketMode: mode, backlog, http } = settings;
    const options = { mode, backlog, owner: ownerOf(settings.socketOwner, '--socket-owner') };
    const fastcgi = fastcgiAddresses(settings);
    if (fastcgi.length + http.length === 0 && settings.workers > 0) {
      throw new UsageError('there is nothing to listen on: give --listen ADDR, or --http PORT');
    }
    const open = (addresses: Address[], into: TendedListener[]): void => {
      for (const address of addresses) {
        // `[::]` covers IPv4 too, unless the port has another listener.
        const samePort = (other: Address) =>
          other.kind === 'tcp' && address.kind === 'tcp' && other.port === address.port;
        const ipv6Only = addresses.filter(samePort).length > 1;
        into.push(new TendedListener(orActivated(address), { ...options, ipv6Only }));
      }
    };
    open(fastcgi, this.#fastcgi);
    open(http, this.#http);
    for (const name of SERVICES) {
      const address = settings[name];
      if (address) this.#services.set(name, new TendedListener(orActivated(address), options));
    }
    for (const { file } of [...this.accepting, ...currentOf([...this.#services.values()])]) {
      if (file) warnIfHidden(file.path);
    }
  }
}
