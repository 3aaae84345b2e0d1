// The pool's requests cross no TLS handshake, so a server that checks its clients there would serve anyone.
import type { Server } from 'node:net';
import { PlainError } from '../../common/errors';
import type { Host } from '../host';

/** `rejectUnauthorized: false` is no exception, as the app's own check would never see a handshake. */
function checkingOption(server: Server): string | undefined {
  if (Reflect.get(server, 'requestCert')) return 'requestCert';
  const symbols = Object.getOwnPropertySymbols(server);
  const key = symbols.find(({ description }) => description === 'pskcallback');
  return key && Reflect.get(server, key) ? 'pskCallback' : undefined;
}

/**
 * Call this for each server that the pool stands in for. It ends the process if that server checks
 * its clients, since an app that caught a mere error could go on serving without the check.
 */
export function refuseClientChecks(server: Server, host: Host): void {
  const option = checkingOption(server);
  if (!option) return;
  const error =
    `the app's server checks its clients with ${option}, but TLS ends at the web server, so it ` +
    'would serve anyone; have the web server check them and remove that option, or let this ' +
    'server listen beside the app port, where Node does the handshake';
  host.send({ type: 'failed', error });
  host.exit(1);
  // The exit may wait for output to be written.
  throw new PlainError(error);
}
