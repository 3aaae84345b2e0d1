import { existsSync } from 'node:fs';
import { entranceTo } from '../common/app-paths';
import { inheritedEnvironment } from './children/invocation';
import type { Identity } from './host/accounts';
import { HELPER_TIMEOUT_MS, runHelper } from './host/helpers';
import type { Release } from './policy/state';
import { CHECK_ARGUMENT } from './succession/protocol';
import { nodeToRun } from './release/installation';
import { binOf } from './release/started-by';

/** These failures tell of a busy host, which may recover, and not of the installation. */
const PASSING_FAILURE = /^did not finish|SIGKILL|EAGAIN|ENOMEM|EMFILE|ENFILE/;

function placeFor(directory: string): string {
  try {
    return existsSync(directory) ? entranceTo(directory) : '/';
  } catch {
    return '/';
  }
}

/**
 * Runs a release's bladefcgi on its Node without the app, and says why that fails, if it does. Any
 * copy that a reload can bring answers this argument, and only once it has loaded its addon.
 */
export async function whyTrialFails(
  { installation, settings: { directory } }: Release,
  { uid, gid, env }: Identity,
): Promise<string | undefined> {
  const { copy, node } = installation;
  const { stderr, failure } = await runHelper(
    nodeToRun(installation),
    ['--', binOf(copy.path), CHECK_ARGUMENT],
    {
      input: '{}',
      timeout: HELPER_TIMEOUT_MS,
      isAwaited: false,
      spawn: { uid, gid, cwd: placeFor(directory), env: { ...inheritedEnvironment(), ...env } },
    },
  );
  if (!failure || PASSING_FAILURE.test(failure)) return undefined;
  // Node prints the place of an uncaught error above the error itself.
  const [line = `it ${failure}`] = /^\w*Error\b.*/m.exec(stderr) ?? /\S.*/.exec(stderr) ?? [];
  const detail = line.replace(/^bladefcgi: /, '');
  return `bladefcgi ${copy.version} in ${copy.path} no longer runs on ${node.path} (${detail})`;
}
