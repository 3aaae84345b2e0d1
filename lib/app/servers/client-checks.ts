// The pool's requests cross no TLS handshake, so a server that checks its clients there would serve anyone.
import type { Server } from 'node:net';
import { PlainError } from '../../common/errors';
import { log } from '../../common/log';
import { clientChecksOf } from '../../common/node-internals';
import type { Host } from '../host';

const warned = new WeakSet<Server>();

/** Without `rejectUnauthorized`, plain Node lets every client in too, so a warning is enough. */
function warnOfOptionalCertificates(server: Server): void {
  if (warned.has(server)) return;
  warned.add(server);
  log.warn(
    "the app's server sets requestCert, but TLS ends at the web server, so the app sees no " +
      'certificate and no verdict on one; have the web server check its clients, or use ' +
      'bladefcgi run with no --listen or --http, where the port really opens',
  );
}

/**
 * Call this for each server that the pool stands in for. It ends the process if that server checks
 * its clients, since an app that caught a mere error could go on serving without the check.
 */
export function refuseClientChecks(server: Server, host: Host): void {
  const { requestCert, rejectUnauthorized, pskCallback } = clientChecksOf(server);
  const option = requestCert && rejectUnauthorized ? 'requestCert' : pskCallback && 'pskCallback';
  if (!option) return requestCert ? warnOfOptionalCertificates(server) : undefined;
  const error =
    `the app's server checks its clients with ${option}, but TLS ends at the web server, so it ` +
    'would serve anyone; have the web server check them and remove that option, or let Node do ' +
    'the handshake: use bladefcgi run with no --listen or --http, or a [processes.NAME] section';
  host.send({ type: 'failed', error });
  host.exit(1);
  // The exit may wait for output to be written.
  throw new PlainError(error);
}
