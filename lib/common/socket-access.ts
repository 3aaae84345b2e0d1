// The pool's options and bladefcgi/cgi share these parsers, which say who may use a socket.
import { isIP } from 'node:net';
import type { Cidr } from './settings';

export const MODE_FORM = 'an octal mode such as 0660';
export const CIDR_FORM = 'an IP address, or a network such as 10.0.0.0/8';

export function parseMode(text: string): number | undefined {
  const digits = /^(?:0o?)?([0-7]{3})$/.exec(text.trim())?.[1];
  return digits ? parseInt(digits, 8) : undefined;
}

export function parseCidr(text: string): Cidr | undefined {
  const [, address = '', digits] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text.trim()) ?? [];
  const bits = isIP(address) === 4 ? 32 : 128;
  const prefix = Number(digits ?? bits);
  if (!isIP(address) || prefix > bits) return undefined;
  return { address, prefix, family: bits === 32 ? 'ipv4' : 'ipv6' };
}
