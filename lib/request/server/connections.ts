import type { ConnectionNotice, Connections, Traffic, Violation } from '../../addon';
import type { Limits } from '../../common/settings';
import { buildParams, type Params } from '../params/params';
import type { UpgradedSockets } from './upgraded-sockets';

/** This is the app's own object for one HTTP connection. */
export interface KnownConnection {
  noticeInput(bytes: Buffer): void;
  /** `input` holds the fault, if anything does. The addon leaves the answer to the app. */
  noticeFault(violation: Violation, input: Buffer): void;
  noticeClosed(traffic: Traffic): void;
}

/** Shows one server's HTTP connections to a handler that wants more than their requests. */
export class OpenConnections {
  /** The handler adds to this, and a connection leaves it as it closes. */
  readonly known = new Map<number, KnownConnection>();
  /** This is called with the addresses of a connection that has no object yet. */
  onOpened: ((connection: number, addresses: Params) => void) | undefined;

  constructor(
    readonly addon: Connections,
    readonly upgraded: UpgradedSockets,
    readonly limits: Limits,
    /** These are the requests in flight, over either protocol, with gaps between them. */
    readonly exchanges: readonly ({ request: object | undefined } | undefined)[],
  ) {}

  notice(notice: ConnectionNotice, connection: number, cause: Violation | '', bytes: string): void {
    const known = this.known.get(connection);
    if (notice === 'opened') {
      if (!known) this.onOpened?.(connection, buildParams(bytes));
    } else if (notice === 'tapped') known?.noticeInput(Buffer.from(bytes, 'latin1'));
    else if (cause) known?.noticeFault(cause, Buffer.from(bytes, 'latin1'));
  }

  noticeClosed(connection: number, read: number, written: number, peer: Traffic['peer']): void {
    const known = this.known.get(connection);
    this.known.delete(connection);
    known?.noticeClosed({ read, written, peer });
  }
}
