import { deserialize, serialize } from 'node:v8';
import { describeError } from '../common/errors';
import type { SharedObjects } from '../addon';
import type { WakeUps } from './wake-ups';

type Outcome = { value: unknown } | { thrown: unknown; fields?: object };

/** Runs `fn` in one process of the generation. If that one dies first, another takes over. */
export async function runOnce(
  objects: SharedObjects,
  wakeUps: WakeUps,
  name: string,
  fn: () => unknown,
): Promise<unknown> {
  const once = objects.openOnce(name);
  let step;
  while ((step = objects.claimOnce(once)) === 'wait') await wakeUps.next();
  if (step === 'run') {
    try {
      share(objects, once, name, await fn());
    } catch (error) {
      objects.finishOnce(once, serializeThrown(error));
      throw error;
    }
  }
  // The runner reads a copy too, so that the value is the same in every process.
  const outcome: Outcome = deserialize(objects.readOnce(once));
  if ('value' in outcome) return outcome.value;
  throw outcome.fields ? Object.assign(outcome.thrown as Error, outcome.fields) : outcome.thrown;
}

function share(objects: SharedObjects, once: number, name: string, value: unknown): void {
  try {
    objects.finishOnce(once, serialize({ value } satisfies Outcome));
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : describeError(cause);
    throw new Error(`the result of once('${name}') cannot be sent to other processes: ${reason}`, {
      cause,
    });
  }
}

function serializeThrown(thrown: unknown): Buffer {
  try {
    // A clone of an error has its message and stack, but lacks fields such as `code`.
    const fields = thrown instanceof Error ? plainFields(thrown) : undefined;
    return serialize({ thrown, fields } satisfies Outcome);
  } catch {
    return serialize({ thrown: new Error(describeError(thrown)) } satisfies Outcome);
  }
}

function plainFields(error: Error): object {
  const isPlain = (value: unknown): boolean =>
    ['string', 'number', 'boolean'].includes(typeof value);
  const fields = Object.entries({ ...error, name: error.name });
  return Object.fromEntries(fields.filter(([, value]) => isPlain(value)));
}
