import { log } from '../../common/log';
import type { Limits } from '../../common/settings';
import type { Violation } from '../../addon';

/** Each kind is logged at most once in this time. */
const QUIET_MS = 10_000;

export function explain(violation: Violation, limits: Limits): string {
  const explanations: Record<Violation, string> = {
    badFraming: 'closed a connection that sent something other than FastCGI 1.0 records',
    plainHttp:
      'received plain HTTP on the FastCGI socket: use fastcgi_pass (not proxy_pass) in the web ' +
      'server, or start with --http to try the app without one',
    proxyProtocol:
      'received the PROXY protocol, which bladefcgi does not speak: turn it off in the balancer ' +
      "(send-proxy, proxy_protocol), or end it at a web server that passes on the client's address",
    badHttp: 'answered 400 to malformed HTTP, or to something else on the --http socket',
    badExpectation: 'answered 417 to an Expect header other than 100-continue',
    reusedId: 'closed a connection that began a request with the id of one still running',
    badParams: 'answered 400 to a request whose params overrun their stream',
    bodyLength: 'answered 400 to a request whose body does not match its CONTENT_LENGTH',
    unknownRole: 'refused a request for a FastCGI role that --role has not turned on',
    maxParams: `answered 431 to params or a head over --max-params (${limits.maxParams} bytes)`,
    maxParamCount: `answered 431 to more params than --max-param-count (${limits.maxParamCount})`,
    maxBody: `answered 413 to a body over --max-body (${limits.maxBody} bytes)`,
    maxMultiplexed: `answered 503 to more requests on one connection than --max-multiplexed (${limits.maxMultiplexed})`,
    maxConnections: `answered 503 on a connection past --max-connections (${limits.maxConnections})`,
    maxBuffered: `turned away the requests that held the most memory, at --max-buffered (${limits.maxBuffered} bytes)`,
    readTimeout:
      `gave up on a request left unfinished for --read-timeout (${limits.readTimeout} ms), ` +
      "or for a shorter headersTimeout or requestTimeout of the app's server",
    writeTimeout:
      `closed a connection that read nothing for --write-timeout (${limits.writeTimeout} ms); ` +
      'nginx stops reading while a slow client works through its temporary file, which ' +
      '"fastcgi_max_temp_file_size 0;" or "fastcgi_buffering off;" prevents',
    queueTimeout: `answered 503 to a request that had waited for --queue-timeout (${limits.queueTimeout} ms)`,
    blockingUpload: `answered 503 to a waiting upload that had held up its multiplexed connection for --read-timeout (${limits.readTimeout} ms)`,
    brokenNeighbour:
      'reset a multiplexed connection with requests still open, as nothing else can tell the ' +
      'web server that one of its replies has failed',
    noWatches:
      'the kernel has no room to watch another socket: raise fs.epoll.max_user_watches, or ' +
      'free memory',
    peerDenied: 'closed a connection from an address outside --allow-from',
    noDescriptors:
      'out of file descriptors, so not accepting for a moment: raise the limit (ulimit -n, ' +
      'LimitNOFILE) or lower --max-connections',
    idleClosed:
      'closed an idle connection that no worker could hold; if they are out of file descriptors, ' +
      'raise the limit (ulimit -n, LimitNOFILE)',
    outOfTime:
      'answered 503 to a request that had not begun when its worker neared --stop-timeout, and ' +
      'that no other worker could take',
    closedByApp: 'closed the connection at the wish of the app',
    stopping: 'answered 503 to a new request on a multiplexed connection, as the pool is stopping',
  };
  return explanations[violation];
}

/** Logs violations without letting a peer fill the log. */
export class ViolationLog {
  readonly #unlogged = new Map<Violation, number>();

  constructor(private readonly limits: Limits) {}

  report(violation: Violation, times: number): void {
    const unlogged = this.#unlogged.get(violation);
    if (unlogged === undefined) this.#write(violation, times);
    else this.#unlogged.set(violation, unlogged + times);
  }

  #write(violation: Violation, times: number): void {
    log.warn(explain(violation, this.limits), times > 1 ? { times } : undefined);
    this.#unlogged.set(violation, 0);
    setTimeout(() => {
      const since = this.#unlogged.get(violation);
      if (since) this.#write(violation, since);
      else this.#unlogged.delete(violation);
    }, QUIET_MS).unref();
  }
}
