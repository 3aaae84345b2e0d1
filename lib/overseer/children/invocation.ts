import { existsSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { debuggerFlags } from '../../child/debugger-port';
import { withPreload } from '../../child/preload-flag';
import { entranceTo } from '../../common/app-paths';
import type { Assignment } from '../../common/messages';
import type { Installation } from '../../common/succession-record';
import { UNDER_GUARD } from '../host/process-groups';
import { KINDS } from '../policy/seats';
import { nodeToRun, whyUnusable } from '../release/installation';

/** systemd means these variables for the overseer alone, so children do not inherit them. */
const PRIVATE_VARIABLES =
  /^(LISTEN_(FDS|PID|PIDFDID|FDNAMES)|NOTIFY_SOCKET|JOURNAL_STREAM|WATCHDOG_(USEC|PID))$/;

export const inheritedEnvironment = (): NodeJS.ProcessEnv =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !PRIVATE_VARIABLES.test(name)));

export interface Invocation {
  path: string;
  args: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
}

/** Says how a child is started. `accountEnv` describes the user that it runs as. */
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
  const { entry, runsApp } = KINDS[role];
  const ownScript = entry === undefined ? [] : [join(dist, entry)];
  const env: NodeJS.ProcessEnv = { ...inheritedEnvironment(), ...accountEnv };
  // The monitor outlasts releases, so it stays out of their directories, and loads no preload of theirs.
  if (!runsApp)
    return { path: node, args: ownScript, cwd: '/', env: { ...env, NODE_OPTIONS: undefined } };

  // The pool may have been started in a release that has since been pruned.
  const cwd = [directory, dirname(app)].find(existsSync) ?? '/';
  const [own, debugging] = [program?.flags ?? [], debuggerFlags(assignment)];
  // The command of `exec` is no part of the release, so it may name a debugger port of its own.
  const flags = [nodeArg, role === 'exec' ? [debugging, own] : [own, debugging]].flat(2);
  // An inherited number can only be another manager's count of the overseer.
  if (/^\d+$/.test(env.NODE_APP_INSTANCE ?? '')) delete env.NODE_APP_INSTANCE;
  // Node's own --env-file cannot replace a variable, so there the worker sets it afterwards.
  if ('index' in assignment && !flags.some((flag) => flag.startsWith('--env-file'))) {
    env.NODE_APP_INSTANCE ??= String(assignment.index);
  }
  Object.assign(env, variables, program?.env, { PWD: cwd });
  if (program?.isForeign) {
    // npm and its scripts look for `node`, which a service's PATH may lack.
    env.PATH = [env.PATH, dirname(node)].join(delimiter);
    const args = ['-c', UNDER_GUARD, 'sh', ...program.args];
    return { path: '/bin/sh', args, cwd: entranceTo(cwd), env };
  }
  const script = program && app && role !== 'auxiliary' ? ['--', app, ...program.args] : ownScript;
  const invocation = { path: node, args: [...flags, ...script], cwd: entranceTo(cwd), env };
  const mayRunOtherCodeFirst = program ?? (flags.length > 0 || env.NODE_OPTIONS);
  return mayRunOtherCodeFirst ? withPreload(invocation, dist) : invocation;
}
