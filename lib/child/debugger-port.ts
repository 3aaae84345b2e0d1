// A seat has one debugger port, and for a while two children. The old one lets go, and the new one takes it.
import { connect } from 'node:net';
import { log } from '../common/log';
import type { Assignment, OverseerMessage } from '../common/messages';

const RETRY_MS = 100;
const TRIES_BEFORE_WARNING = 100;

/** Gives 0 if the kernel is to choose. */
function portOf(assignment: Assignment): number {
  const { role, settings } = assignment;
  const first = role === 'auxiliary' || role === 'exec' ? 0 : (settings.debugger?.port ?? 0);
  return first && first + ('index' in assignment ? assignment.index : 0);
}

/** Gives the flags that follow the user's, and so override them. */
export function debuggerFlags(assignment: Assignment): string[] {
  const { settings, generation } = assignment;
  const asked = settings.debugger;
  if (!asked) return [];
  const port = portOf(assignment);
  // After a reload Node would find the port in use, and report that as a failure.
  const opensLater =
    asked.opens && port > 0 && 'index' in assignment && generation > 1 && settings.overlap;
  return [`--inspect-port=${asked.host}:${port}`, ...(opensLater ? ['--no-inspect'] : [])];
}

/** Keeps this child's debugger port open while it holds its seat. The result must hear every order. */
export function tendDebugger(
  assignment: Assignment,
): ((order: OverseerMessage) => void) | undefined {
  const { role, settings } = assignment;
  if (!settings.debugger?.opens || role === 'exec' || role === 'monitoring') return undefined;
  const inspector = require('node:inspector') as typeof import('node:inspector');
  const [host, port] = [settings.debugger.host.replace(/^\[|\]$/g, ''), portOf(assignment)];
  let isWanted = true;

  const take = (tries = 0): void => {
    if (!isWanted || inspector.url()) return;
    if (tries === TRIES_BEFORE_WARNING)
      log.warn('the debugger port is still in use', { host, port });
    // Node prints each failure to open the port, so we first see whether anything answers there.
    const probe = connect(port, host).unref();
    probe.on('connect', () => {
      probe.destroy();
      setTimeout(take, RETRY_MS, tries + 1).unref();
    });
    probe.on('error', () => {
      if (isWanted && !inspector.url()) inspector.open(port, host);
    });
  };
  const letGo = (): void => {
    isWanted = false;
    inspector.close();
  };

  // Node would not exit until the debugger has disconnected.
  process.on('exit', letGo);
  if (port === 0) return undefined;
  if (process.execArgv.at(-1) === '--no-inspect') process.execArgv.pop();
  take();
  return ({ type }) => {
    if (type === 'retire' || type === 'stand-by') letGo();
    if (type !== 'resume') return;
    isWanted = true;
    take();
  };
}
