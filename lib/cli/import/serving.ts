import { isIP } from 'node:net';
import { formatAddress } from '../../common/address';
import { isPort, type Host, type Options } from './entry';

interface Candidate {
  command: string[];
  cwd: string;
  variables: Map<string, string>;
}

/**
 * Returns the options that serve a program on its PORT, or undefined if it must run as a process.
 * `taken` holds the ports of earlier apps, and gains this one.
 */
export function servingOptions(
  { command, cwd, variables }: Candidate,
  taken: Set<string>,
  host: Host,
  note: (key: string, text: string) => void,
): Options | undefined {
  const port = variables.get('PORT');
  if (port === undefined) return undefined;
  const obstacle = taken.has(port)
    ? 'an earlier app has that port'
    : host.whyNotServed(command, cwd);
  if (obstacle || !isPort(port)) {
    const cause = obstacle ?? 'it is no number from 1 to 65535';
    note('PORT', `it runs as a process, which opens its own ports, because ${cause}`);
    return undefined;
  }

  taken.add(port);
  // The pool's processes would inherit the variable, whereas app-port sets it for the app alone.
  variables.delete('PORT');
  const address = variables.get('HOST') ?? '';
  const isGiven = isIP(address) !== 0;
  if (!isGiven) {
    note('PORT', `it is served on loopback only; for other hosts, write http = "0.0.0.0:${port}"`);
  }
  const http = { kind: 'tcp', host: isGiven ? address : '127.0.0.1', port: Number(port) } as const;
  return { http: formatAddress(http), 'app-port': http.port };
}
