import { nodeOptionsOf, partsOf } from '../../common/settings';
import type { Debugger, SectionSettings, Settings } from '../../common/settings';

const FLAG = /^--(no[-_])?inspect(?:[-_](brk|wait|port))?(?:=(.*))?$/;
const NO_TIMEOUTS = 'a debugger may pause the app, so --stall-timeout and --boot-timeout are off';
const ALL_WAIT = 'each worker waits for a debugger of its own; to attach just one, give -n 1';

/** Reads Node's debugger flags as Node does: NODE_OPTIONS first, and the last address wins. */
export function debuggerIn(nodeOptions = '', flags: string[] = []): Debugger | null {
  const words = [...nodeOptions.replaceAll('"', '').split(/\s+/), ...flags];
  const modes = new Set<string>();
  let [host, port, isAsked] = ['127.0.0.1', 9229, false];
  for (const [at, word] of words.entries()) {
    const [flag, no, mode = 'open', value] = FLAG.exec(word) ?? [];
    if (!flag) continue;
    isAsked = true;
    if (no) modes.delete(mode);
    else if (mode !== 'port') modes.add(mode);
    const address = value ?? (mode === 'port' ? words[at + 1] : undefined);
    if (!address) continue;
    const [, name, digits] = /^(?:(.*):)?(\d+)$/.exec(address) ?? ['', address, '9229'];
    [host, port] = [name || host, Number(digits)];
  }
  const waits = modes.has('brk') || modes.has('wait');
  return isAsked ? { host, port, opens: modes.size > 0, waits } : null;
}

/**
 * Gives each part of a pinned release the debugger that its flags ask for. The copies of a part count
 * up from its port. Sections inherit the app's flags, so one whose ports are taken gets any free one.
 */
export function withDebuggers(pool: Settings): Settings {
  const taken: { from: number; to: number }[] = [];
  const give = <S extends SectionSettings>(settings: S, copies: number): S => {
    const { nodeArg, program } = settings;
    const options = nodeOptionsOf(settings, process.env.NODE_OPTIONS);
    const isNode = copies > 0 && !program?.isForeign;
    const asked = isNode ? debuggerIn(options, [...nodeArg, ...(program?.flags ?? [])]) : null;
    if (!asked) return { ...settings, debugger: null };
    const [from, to] = [asked.port, asked.port + copies];
    const port = taken.some((other) => from < other.to && other.from < to) ? 0 : from;
    if (port > 0) taken.push({ from, to });
    // One that waits for a debugger cannot load without the port, so the old copy must go first.
    const overlap = settings.overlap && !(asked.waits && port > 0);
    return { ...settings, overlap, debugger: { ...asked, port } };
  };

  const app = give(pool, pool.workers);
  const sections = pool.sections.map((section) => {
    const copies = section.role === 'process' ? Math.max(1, section.count) : 1;
    return { ...section, settings: give(section.settings, copies) };
  });
  const release = { ...app, sections };
  if (!partsOf(release).some((part) => part.debugger?.opens)) return release;
  const warnings = [...(pool.warnings ?? []), NO_TIMEOUTS];
  if (app.debugger?.waits && pool.workers > 1) warnings.push(ALL_WAIT);
  return { ...release, warnings, stallTimeout: 0, bootTimeout: 0 };
}
