import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { withPreload } from '../../child/preload-flag';
import type { Assignment } from '../../common/messages';
import { findInstallation } from './installation';

const ENTRY_POINTS: Record<Assignment['role'], string> = {
  worker: 'worker/main.js',
  auxiliary: 'auxiliary/main.js',
  monitoring: 'monitor/main.js',
};

/** systemd means these variables for the overseer alone, so children do not inherit them. */
const PRIVATE_VARIABLES = /^(LISTEN_(FDS|PID|PIDFDID|FDNAMES)|NOTIFY_SOCKET|WATCHDOG_(USEC|PID))$/;

export interface Invocation {
  args: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
}

/** Says how Node is started for a child. `accountEnv` describes the user that it runs as. */
export function invocationOf(assignment: Assignment, accountEnv: NodeJS.ProcessEnv): Invocation {
  const { role, settings } = assignment;
  const { app, program, directory, nodeArg } = settings;
  const installation = findInstallation(app);
  const entry = join(installation, ENTRY_POINTS[role]);
  // The pool may have been started in a release that has since been pruned.
  const cwd = [directory, dirname(app)].find(existsSync) ?? '/';
  const inherited = Object.entries(process.env).filter(([name]) => !PRIVATE_VARIABLES.test(name));
  const env: NodeJS.ProcessEnv = { ...Object.fromEntries(inherited), ...accountEnv, PWD: cwd };
  if (role === 'monitoring') return { args: [entry], cwd, env };

  Object.assign(env, program?.env);
  // A number can only be another manager's count of the overseer; a name is the user's own.
  if (/^\d*$/.test(env.NODE_APP_INSTANCE ?? '')) {
    env.NODE_APP_INSTANCE = role === 'worker' ? String(assignment.index) : undefined;
  }
  const flags = [...nodeArg, ...(program?.flags ?? [])];
  const script = program && role === 'worker' ? ['--', app, ...program.args] : [entry];
  const invocation = { args: [...flags, ...script], cwd, env };
  const mayRunOtherCodeFirst = program ?? (flags.length > 0 || env.NODE_OPTIONS);
  return mayRunOtherCodeFirst ? withPreload(invocation, installation) : invocation;
}
