import { parseAddress } from '../../common/address';
import { UsageError } from '../../common/errors';
import type { Address, Cidr } from '../../common/settings';
import { CIDR_FORM, MODE_FORM, parseCidr, parseMode } from '../../common/socket-access';
import { isListeningSocket, type ListenOptions } from '../../sockets/listen';

export interface AcceptOptions {
  /**
   * This is a path, `PORT`, `HOST:PORT` or `fd:N`. It defaults to a listener on fd 0, then to
   * `FCGI_SOCKET_PATH`.
   */
  socket?: string | number;
  /** The socket file gets this mode. It defaults to `FCGI_SOCKET_PERM` (octal), then to 0o660. */
  mode?: number;
  /** This many connections may wait. It defaults to `FCGI_LISTEN_QUEUE`, then to 16384. */
  backlog?: number;
}

/** Returns the address to listen on, or undefined if the script is to run as plain CGI. */
export function addressOf({ socket }: AcceptOptions): Address | undefined {
  const launched = isListeningSocket(0);
  // A web server that runs the script as CGI is waiting for its output, whatever the options say.
  if (!launched && process.env.GATEWAY_INTERFACE) return undefined;
  if (socket !== undefined) return parseAddress(String(socket));
  if (launched) return { kind: 'fd', fd: 0 };
  return process.env.FCGI_SOCKET_PATH ? parseAddress(process.env.FCGI_SOCKET_PATH) : undefined;
}

function refuse(name: string, text: string, form: string): never {
  throw new UsageError(`${name} must be ${form}, not ${JSON.stringify(text)}`);
}

function fromEnvironment(
  name: string,
  parse: (text: string) => number | undefined,
  form: string,
): number | undefined {
  const text = process.env[name];
  return text ? (parse(text) ?? refuse(name, text, form)) : undefined;
}

const parseBacklog = (text: string): number | undefined =>
  /^[1-9]\d{0,8}$/.test(text) ? Number(text) : undefined;

function checked(
  name: string,
  value: number | undefined,
  min: number,
  max: number,
): number | undefined {
  if (value === undefined || (Number.isInteger(value) && value >= min && value <= max))
    return value;
  throw new UsageError(`the ${name} option must be a whole number from ${min} to ${max}`);
}

/** Returns the TCP peers that the standard FCGI_WEB_SERVER_ADDRS lets in. Empty means any. */
export function allowedPeers(): Cidr[] {
  const addresses = process.env.FCGI_WEB_SERVER_ADDRS?.match(/[^\s,]+/g) ?? [];
  return addresses.map(
    (text) => parseCidr(text) ?? refuse('each of FCGI_WEB_SERVER_ADDRS', text, CIDR_FORM),
  );
}

export function listenOptionsOf({ mode, backlog }: AcceptOptions): ListenOptions {
  return {
    mode:
      checked('mode', mode, 0, 0o777) ?? fromEnvironment('FCGI_SOCKET_PERM', parseMode, MODE_FORM),
    backlog:
      checked('backlog', backlog, 1, 2 ** 31 - 1) ??
      fromEnvironment('FCGI_LISTEN_QUEUE', parseBacklog, 'a positive whole number'),
  };
}
