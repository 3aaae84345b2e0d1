// The new overseer's side of a succession.
import { closeSync, readFileSync } from 'node:fs';
import { describeError, PlainError } from '../../common/errors';
import { setLogDestination } from '../../common/log';
import type { SuccessionRecord } from '../../common/succession-record';
import { optionKeys } from '../../config/options';
import { withDefaults } from '../../config/settings';
import { addonPath, native } from '../../addon';
import { childIdentity } from '../host/accounts';
import { distrustChildren } from '../host/app-user';
import { firstSettings, rereadSettings } from '../release/next-release';
import { pinRelease } from '../release/pin';
import { type Answer, FORMAT, type Offer } from './protocol';

function checkOffer({ format, layout, origin, settings }: Offer): void {
  const restart = (what: string, theirs: number, ours: number): never => {
    throw new PlainError(`the pool's ${what} is ${theirs}, and it has ${ours}; restart the pool`);
  };
  if (format !== FORMAT) restart('succession format', format, FORMAT);
  if (layout.oldest !== native.layout.oldest) {
    restart('shared memory layout', layout.version, native.layout.version);
  }
  const known: string[] = ['app', 'command', ...optionKeys];
  const [, unknown] = Object.entries(origin.explicit).find(([key]) => !known.includes(key)) ?? [];
  if (unknown) throw new PlainError(`it has no option ${unknown.origin}`);
  if (!settings) return void pinRelease(firstSettings(origin.explicit, origin.directory));
  distrustChildren(childIdentity(settings));
  // The reload itself will log what needs a restart.
  setLogDestination(() => {});
  rereadSettings(origin, withDefaults(settings));
}

/** Says whether this copy could take over the pool that `offer`, in JSON, describes. */
export function answerOffer(offer: string): Answer {
  try {
    checkOffer(JSON.parse(offer) as Offer);
    return {
      addon: addonPath,
      nodeVersion: process.versions.node,
      takesHeld: true,
      takesPrograms: true,
    };
  } catch (error) {
    return { refusal: describeError(error) };
  }
}

/** Reads the record behind `fd`, and removes the traces of the exec from this process. */
export function takeRecord(fd: number): SuccessionRecord {
  // The descriptor's own position is at the end.
  const record = JSON.parse(readFileSync(`/proc/self/fd/${fd}`, 'utf8')) as SuccessionRecord;
  const { fds, preload } = record;
  for (const used of [fd, preload.fd]) closeSync(used);
  for (const kept of fds) native.setCloseOnExec(kept);
  if (preload.before === undefined) delete process.env.LD_PRELOAD;
  else process.env.LD_PRELOAD = preload.before;
  return record;
}
