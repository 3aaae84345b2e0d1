import { totalmem } from 'node:os';
import { parseAddress } from '../common/address';
import { UsageError } from '../common/errors';
import { MAX_WORKERS, type Address, type Cidr } from '../common/settings';
import { CIDR_FORM, MODE_FORM, parseCidr, parseMode } from '../common/socket-access';
import { parseSize, scaled } from '../common/units';
import { cgroupMemoryLimit } from './cgroup';
import { availableCpus } from './cpus';
import { resolvePath } from './paths';
import { shellWords } from './shell-words';
import { suggest } from './suggest';

/** A kind says how help shows a value and how it is parsed. Relative paths start from `base`. */
export interface Kind<T> {
  placeholder: string;
  parse(text: string, base: string): T;
  format?(value: T): string;
}

/** Timers overflow past this many milliseconds, and the addon's counts past this number. */
const INT32_MAX = 2 ** 31 - 1;

function refuse(given: string, expected: string): never {
  throw new UsageError(`${JSON.stringify(given)} is not ${expected}`);
}

export const text = (placeholder: string): Kind<string> => ({
  placeholder,
  // oxlint-disable-next-line no-control-regex
  parse: (given) => (/^[^\0-\x1f\x7f]+$/.test(given) ? given : refuse(given, 'a line of text')),
});

/** The error leaves the text out, as it is a secret. */
export const key: Kind<string> = {
  placeholder: 'KEY',
  parse(given) {
    if (/^[\w-]{16,128}$/.test(given)) return given;
    throw new UsageError('a key has 16 to 128 letters, digits, hyphens and underscores');
  },
};

export const count = (min: number, max = INT32_MAX): Kind<number> => ({
  placeholder: 'N',
  parse(given) {
    const value = /^\d+$/.test(given.trim()) ? Number(given) : NaN;
    if (value >= min && value <= max) return value;
    return refuse(given, `a whole number from ${min} to ${max}`);
  },
});

export const workerCount: Kind<number> = {
  placeholder: 'N',
  parse: (given, base) =>
    /^(?:max|auto)$/i.test(given.trim())
      ? Math.min(availableCpus(), MAX_WORKERS)
      : count(1, MAX_WORKERS).parse(given, base),
};

export const poolName: Kind<string> = {
  placeholder: 'NAME',
  parse: (given) =>
    /^\w[\w.-]{0,47}$/.test(given)
      ? given
      : refuse(given, 'a name of up to 48 letters, digits, dots, hyphens and underscores'),
};

/** The error leaves the text out, as it may be a secret. */
export const variable: Kind<[name: string, value: string]> = {
  placeholder: 'NAME=VALUE',
  parse(given) {
    const [, name, value = ''] = /^([A-Za-z_][\w.-]*)=([^\0]*)$/.exec(given) ?? [];
    if (name) return [name, value];
    throw new UsageError('expected NAME=VALUE, with a NAME of letters, digits and underscores');
  },
};

export const command: Kind<string[]> = {
  placeholder: 'COMMAND',
  parse(given) {
    const words = given.includes('\0') ? [] : shellWords(given, process.env);
    return words.length > 0 ? words : refuse(given, 'a command');
  },
};

export const port: Kind<number> = { ...count(0, 65535), placeholder: 'PORT' };

const DURATION_UNITS = Object.fromEntries(
  Object.entries({
    'ms msec msecs millisecond milliseconds': 1,
    ' s sec secs second seconds': 1e3,
    'm min mins minute minutes': 60e3,
    'h hr hrs hour hours': 3600e3,
    'd day days': 86400e3,
  }).flatMap(([names, milliseconds]) => names.split(' ').map((name) => [name, milliseconds])),
);

export const duration: Kind<number> = {
  placeholder: 'DURATION',
  format: (value) => `${value / 1000}s`,
  parse(given) {
    const parts = given.trim().split(/(?<=[a-z]) ?(?=\d)/i);
    // In 1h30, the last number could be minutes or seconds.
    const isClear = parts.length === 1 || /[a-z]$/i.test(given.trim());
    const value = isClear
      ? parts.reduce((sum, part) => sum + scaled(part, DURATION_UNITS), 0)
      : NaN;
    if (Number.isNaN(value)) refuse(given, 'a duration such as 500ms, 30s, 5m or 2h');
    return value <= INT32_MAX ? value : refuse(given, 'a duration of at most 24d');
  },
};

export const size = (min: number, max = Number.MAX_SAFE_INTEGER): Kind<number> => ({
  placeholder: 'SIZE',
  format: (value) => (value % 1024 ** 3 === 0 ? `${value / 1024 ** 3}G` : `${value / 1024 ** 2}M`),
  parse(given) {
    const value = parseSize(given);
    if (Number.isNaN(value)) refuse(given, 'a size such as 4096, 64k, 512M or 1G');
    if (value >= min && value <= max) return value;
    return refuse(given, `a size from ${min} to ${max} bytes`);
  },
});

/** No process fits in less than a megabyte, so a small number with no unit has lost its unit. */
export const processSize: Kind<number> = {
  ...size(0),
  parse(given, base) {
    const bytes = size(0).parse(given, base);
    const number = given.trim();
    if (bytes === 0 || bytes >= 1024 ** 2 || /[a-z]$/i.test(number)) return bytes;
    throw new UsageError(
      `${number} means bytes, and no process is so small; did you mean ${number}M?`,
    );
  },
};

/** Where no cgroup sets a limit, the machine does. */
export const memoryBudget: Kind<number> = {
  placeholder: 'SIZE|auto',
  parse: (given, base) =>
    /^auto$/i.test(given.trim())
      ? Math.min(cgroupMemoryLimit(), totalmem())
      : processSize.parse(given, base),
};

export const choice = <const T extends string>(...names: T[]): Kind<T> => ({
  placeholder: names.join('|'),
  parse: (given) =>
    names.find((name) => name.toLowerCase() === given.trim().toLowerCase()) ??
    refuse(given, `one of ${names.join(', ')}${suggest(given, names)}`),
});

/** A switch takes a value only in the environment and in a file. */
export const flag: Kind<boolean> = {
  placeholder: '',
  parse(given) {
    if (/^(true|yes|on|1)$/i.test(given)) return true;
    return /^(false|no|off|0)$/i.test(given) ? false : refuse(given, 'true or false');
  },
};

export const path = (placeholder: string): Kind<string> => ({
  placeholder,
  parse: (given, base) => resolvePath(base, text(placeholder).parse(given, base)),
});

export const logPath: Kind<string> = {
  placeholder: 'FILE',
  parse: (given, base) => (given === '-' ? '/dev/stdout' : path('FILE').parse(given, base)),
};

export const address: Kind<Address> = {
  placeholder: 'ADDR',
  parse(given, base) {
    const parsed = parseAddress(given);
    return parsed.kind === 'unix' ? { ...parsed, path: path('').parse(parsed.path, base) } : parsed;
  },
};

export const mode: Kind<number> = {
  placeholder: 'MODE',
  format: (value) => `0${value.toString(8)}`,
  parse: (given) => parseMode(given) ?? refuse(given, MODE_FORM),
};

export const cidr: Kind<Cidr> = {
  placeholder: 'CIDR',
  parse: (given) => parseCidr(given) ?? refuse(given, CIDR_FORM),
};

export const uriPath: Kind<string> = {
  placeholder: 'URI',
  parse: (given) =>
    /^\/[^?#]*$/.test(given)
      ? text('').parse(given, '')
      : refuse(given, 'a path that starts with / and has no ? or #'),
};

export const uri: Kind<string> = {
  placeholder: 'URI',
  parse: (given) =>
    /^\/[!"$-~]*$/.test(given) ? given : refuse(given, 'a URI that starts with / and is encoded'),
};

export const uriPrefix: Kind<string> = {
  placeholder: 'PREFIX',
  parse: (given) => given && uriPath.parse(given, '').replace(/\/+$/, ''),
};

export const directoryMapping: Kind<{ directory: string; uri: string }> = {
  placeholder: 'DIR=URI',
  parse(given, base) {
    const [, directory, uri] = /^(.+?)=(\/.*)$/.exec(given) ?? [];
    if (!directory || !uri) refuse(given, 'a mapping such as /srv/files=/protected');
    return { directory: path('').parse(directory, base), uri: uriPath.parse(uri, base) };
  },
};
