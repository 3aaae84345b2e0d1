import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { withPreload } from '../../child/preload-flag';
import { entranceTo } from '../../common/app-paths';
import type { Assignment } from '../../common/messages';
import type { Installation } from '../../common/succession-record';
import { KINDS } from '../policy/seats';
import { nodeToRun, whyUnusable } from '../release/installation';

/** systemd means these variables for the overseer alone, so children do not inherit them. */
const PRIVATE_VARIABLES = /^(LISTEN_(FDS|PID|PIDFDID|FDNAMES)|NOTIFY_SOCKET|WATCHDOG_(USEC|PID))$/;

export const inheritedEnvironment = (): NodeJS.ProcessEnv =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !PRIVATE_VARIABLES.test(name)));

export interface Invocation {
  node: string;
  args: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
}

/** Says how Node is started for a child. `accountEnv` describes the user that it runs as. */
export function invocationOf(
  assignment: Assignment,
  installation: Installation,
  accountEnv: NodeJS.ProcessEnv,
): Invocation {
  const { role, settings } = assignment;
  const { app, program, directory, nodeArg, variables } = settings;
  const obstacle = whyUnusable(installation);
  if (obstacle) throw new Error(obstacle);
  const [node, dist] = [nodeToRun(installation), join(installation.copy.path, 'dist')];
  const entry = join(dist, KINDS[role].entry);
  const env: NodeJS.ProcessEnv = { ...inheritedEnvironment(), ...accountEnv };
  // The monitor outlasts releases, so it stays out of their directories, and loads no preload of theirs.
  if (!KINDS[role].runsApp) {
    return { node, args: [entry], cwd: '/', env: { ...env, NODE_OPTIONS: undefined } };
  }

  // The pool may have been started in a release that has since been pruned.
  const cwd = [directory, dirname(app)].find(existsSync) ?? '/';
  const flags = [...nodeArg, ...(program?.flags ?? [])];
  // An inherited number can only be another manager's count of the overseer.
  if (/^\d+$/.test(env.NODE_APP_INSTANCE ?? '')) delete env.NODE_APP_INSTANCE;
  // Node's own --env-file cannot replace a variable, so there the worker sets it afterwards.
  if (role === 'worker' && !flags.some((flag) => flag.startsWith('--env-file'))) {
    env.NODE_APP_INSTANCE ??= String(assignment.index);
  }
  Object.assign(env, variables, program?.env, { PWD: cwd });
  const script = program && role === 'worker' ? ['--', app, ...program.args] : [entry];
  const invocation = { node, args: [...flags, ...script], cwd: entranceTo(cwd), env };
  const mayRunOtherCodeFirst = program ?? (flags.length > 0 || env.NODE_OPTIONS);
  return mayRunOtherCodeFirst ? withPreload(invocation, dist) : invocation;
}
