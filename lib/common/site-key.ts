import { createHmac } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { throwIfOutOfDescriptors } from './errors';

/** A container often has no machine-id. The creation time of `/`, in nanoseconds, then serves. */
function machineSecret(): string {
  try {
    const id = readFileSync('/etc/machine-id', 'latin1').trim();
    if (/^[\da-f]{32}$/.test(id)) return id;
  } catch (error) {
    throwIfOutOfDescriptors(error);
  }
  const { birthtimeNs } = statSync('/', { bigint: true });
  return birthtimeNs % 1_000_000_000n === 0n ? '' : String(birthtimeNs);
}

/**
 * Returns the default of `--site-key`, which the pool and `bladefcgi config` work out alike on one
 * host. Returns undefined on a host that has nothing secret to make it from.
 */
export function hostSiteKey(): string | undefined {
  const secret = machineSecret();
  if (!secret) return undefined;
  return createHmac('sha256', secret).update('bladefcgi site key').digest('hex').slice(0, 32);
}
