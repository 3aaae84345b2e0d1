// bladefcgi/cgi serves one request at a time in a single process, with no overseer.
import type { Address } from '../../common/settings';
import { listen } from '../../sockets/listen';
import { acceptRequests } from './accept-requests';
import type { Exchange } from '../../request/exchange';
import { plainReply } from '../../request/reply/failures';
import { type AcceptOptions, addressOf, allowedPeers, listenOptionsOf } from './listen-options';
import { plainRequest } from './plain-request';
import { type CgiRequest, endOutput, whenWritten } from './request';
import { ScriptOutput } from './script-output';

export type { AcceptOptions, CgiRequest };

/** mod_fcgid stops a script with TERM; USR1 is libfcgi's signal for the same. */
const STOP_SIGNALS = ['SIGTERM', 'SIGUSR1'];

/** Says whether `accept(options)` would serve FastCGI, rather than one plain CGI request. */
export function isFastCGI(options: AcceptOptions = {}): boolean {
  return addressOf(options) !== undefined;
}

/** Yields requests one at a time, and ends each reply when the loop comes round or is left. */
export async function* accept(options: AcceptOptions = {}): AsyncGenerator<CgiRequest, void> {
  const address = addressOf(options);
  const requests = address ? serve(address, options) : [plainRequest()];
  for await (const request of requests) {
    try {
      yield request;
    } finally {
      await request.finish();
    }
  }
}

async function* serve(address: Address, options: AcceptOptions): AsyncGenerator<CgiRequest, void> {
  const peers = allowedPeers();
  const listener = listen(address, listenOptionsOf(options));
  const waiting: Exchange[] = [];
  let wake = (): void => {};
  let left = false;
  const receive = (exchange: Exchange): void => {
    if (left) return turnAway(exchange);
    waiting.push(exchange);
    wake();
  };
  const server = acceptRequests(listener.fd, receive, peers);

  let stopping: Promise<void> | undefined;
  let stopped = false;
  const lastCall = (): void => {
    if (stopping) return;
    listener.unlink();
    stopping = server.stop().then(() => {
      stopped = true;
      wake();
    });
  };
  for (const signal of STOP_SIGNALS) process.once(signal, lastCall);

  try {
    // A request that was accepted before the last call is still served.
    while (!stopped) {
      const exchange = waiting.shift();
      if (exchange) yield fastCgiRequest(exchange, lastCall);
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    left = true;
    lastCall();
    waiting.splice(0).forEach(turnAway);
    await stopping;
    for (const signal of STOP_SIGNALS) process.off(signal, lastCall);
  }
}

function turnAway(exchange: Exchange): void {
  exchange.reply.respond(...plainReply(503));
}

function fastCgiRequest(exchange: Exchange, lastCall: () => void): CgiRequest {
  const { blade, ...env } = exchange.env;
  // A script has no mount: it lives wherever the web server has put it.
  for (const name of ['SCRIPT_NAME', 'PATH_INFO']) {
    const sent = exchange.param(name);
    if (sent === undefined) delete env[name];
    else env[name] = Buffer.from(sent, 'latin1').toString();
  }
  const output = new ScriptOutput(exchange);
  return {
    env: env as Record<string, string>,
    get input() {
      return blade.input;
    },
    output,
    get error() {
      return blade.errors;
    },
    get signal() {
      return blade.signal;
    },
    isFastCGI: true,
    async flush() {
      await whenWritten(output);
      output.sendHeld();
      // Writes leave at the end of the tick, and the script may block as soon as this resolves.
      await new Promise(setImmediate);
    },
    finish: () => endOutput(output),
    lastCall,
  };
}
