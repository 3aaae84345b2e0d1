import type { NetConnectOpts } from 'node:net';
import { parseAddress } from '../common/address';
import { UsageError } from '../common/errors';
import { Call, encodeOpening, type Reply, type SendOptions } from './call';
import { Connection } from './connection';
import { RecordType, decodePairs, encodePair, encodeRecord, type Param } from './records';
import { requestParams, type RequestOptions } from './request-params';

export interface ClientOptions {
  /** This keeps connections for reuse (FCGI_KEEP_CONN). Idle ones let the process exit. */
  keepAlive?: boolean | undefined;
}

const MAX_IDLE = 256;
const MANAGEMENT_ID = 0;
const STANDARD_VALUES = ['FCGI_MAX_CONNS', 'FCGI_MAX_REQS', 'FCGI_MPXS_CONNS'];

/** Talks to one FastCGI server. Each request in flight has a connection, and none is retried. */
export class Client {
  readonly #target: NetConnectOpts;
  readonly #idle = new Set<Connection>();
  #keepAlive: boolean;

  /** `address` is a socket's path, `PORT`, `HOST:PORT` or `[V6]:PORT`. */
  constructor(address: string, { keepAlive = false }: ClientOptions = {}) {
    const parsed = parseAddress(address);
    if (parsed.kind === 'fd') throw new UsageError(`cannot connect to a descriptor: ${address}`);
    this.#target =
      parsed.kind === 'unix' ? { path: parsed.path } : { host: parsed.host, port: parsed.port };
    this.#keepAlive = keepAlive;
  }

  /** Sends what a web server would send for `uri`. Resolves with the head of the reply. */
  async request(uri: string, options: RequestOptions = {}): Promise<Reply> {
    return this.send(requestParams(uri, options), options);
  }

  /** Sends exactly these params, in this order. */
  send(params: readonly Param[], options: SendOptions = {}): Promise<Reply> {
    return new Promise((resolve, reject) => {
      options.signal?.throwIfAborted();
      const opening = encodeOpening(params, options, this.#keepAlive);
      const isHead = params.some(([name, value]) => name === 'REQUEST_METHOD' && value === 'HEAD');
      const connection = this.#takeIdle() ?? this.#connect();
      const release = (): void => this.#release(connection);
      new Call(connection, { opening, isHead, options, resolve, reject, release }).start();
    });
  }

  /** Asks for the server's variables (FCGI_GET_VALUES). It leaves out those it does not know. */
  async getValues(
    names: readonly string[] = STANDARD_VALUES,
    { signal }: Pick<SendOptions, 'signal'> = {},
  ): Promise<Record<string, string>> {
    signal?.throwIfAborted();
    const question = Buffer.concat(names.map((name) => encodePair([name, ''])));
    const record = encodeRecord(RecordType.getValues, MANAGEMENT_ID, question);
    // The question gets a connection of its own, since some servers close after they answer.
    const connection = this.#connect();
    const abort = (): void => connection.destroy(signal?.reason);
    signal?.addEventListener('abort', abort);
    try {
      return await new Promise((resolve, reject) => {
        connection.attach({
          record({ type, content }) {
            if (type !== RecordType.getValuesResult) {
              throw new Error('the server does not answer FCGI_GET_VALUES');
            }
            resolve(Object.fromEntries(decodePairs(content)));
          },
          fail: reject,
        });
        void connection.write(record);
      });
    } finally {
      signal?.removeEventListener('abort', abort);
      connection.destroy();
    }
  }

  /** Closes the idle connections now, and the others as their requests end. */
  close(): void {
    this.#keepAlive = false;
    for (const connection of this.#idle) connection.destroy();
  }

  #connect(): Connection {
    return new Connection(this.#target, (closed) => this.#idle.delete(closed));
  }

  #takeIdle(): Connection | undefined {
    for (const connection of this.#idle) {
      this.#idle.delete(connection);
      if (connection.usable) return connection;
    }
    return undefined;
  }

  #release(connection: Connection): void {
    if (this.#keepAlive && this.#idle.size < MAX_IDLE) this.#idle.add(connection);
    else connection.destroy();
  }
}
