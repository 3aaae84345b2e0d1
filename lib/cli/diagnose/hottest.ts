import { printable } from '../../log/escape';
import type { Table } from '../../monitor/view/tabulate';
import { formatDuration, formatPercent } from '../../monitor/view/units';
import { OWN_ROOT } from '../../overseer/release/started-by';
import { tableText } from '../table-lines';
import type { CpuProfile, ProfileNode } from './merge-profiles';

const SHOWN = 15;
const LEAST_SHARE = 0.005;
const COLUMNS: Table['columns'] = [
  { heading: 'Share', kind: 'number' },
  { heading: 'Time', kind: 'number' },
  { heading: 'Function', kind: 'text' },
];

interface Spot {
  node: ProfileNode;
  /** This is the nearest caller in the app's own code, if the function is not there itself. */
  caller: ProfileNode | undefined;
  ms: number;
  lines: Map<number, number>;
}

function fileOf({ callFrame: { url } }: ProfileNode): string {
  return url.startsWith('file://') ? decodeURIComponent(new URL(url).pathname) : url;
}

function isAppCode(node: ProfileNode): boolean {
  const file = fileOf(node);
  return (
    file.startsWith('/') &&
    !file.includes('/node_modules/') &&
    !file.startsWith(`${OWN_ROOT}/dist/`)
  );
}

function placeOf(node: ProfileNode, line = node.callFrame.lineNumber + 1): string {
  const [name, file] = [node.callFrame.functionName || '(anonymous)', fileOf(node)];
  return file ? `${name} ${file}:${line}` : name;
}

function findSpots({ nodes, samples, timeDeltas }: CpuProfile): Spot[] {
  // A busy machine skips samples, so each is weighted by the time until the next.
  const hits = new Map<number, number>();
  samples.forEach((id, at) => hits.set(id, (hits.get(id) ?? 0) + (timeDeltas[at + 1] ?? 0) / 1000));
  const spots = new Map<string, Spot>();
  const callers = new Map<number, ProfileNode | undefined>();
  // A merged profile lists each node after its parent.
  for (const node of nodes) {
    const caller = isAppCode(node) ? undefined : callers.get(node.id);
    for (const child of node.children ?? []) callers.set(child, isAppCode(node) ? node : caller);
    if (!hits.has(node.id) || node.callFrame.functionName === '(idle)') continue;
    const key = `${placeOf(node)} ${caller && placeOf(caller)}`;
    const spot = spots.get(key) ?? { node, caller, ms: 0, lines: new Map<number, number>() };
    spot.ms += hits.get(node.id) ?? 0;
    for (const { line, ticks } of node.positionTicks ?? []) {
      spot.lines.set(line, (spot.lines.get(line) ?? 0) + ticks);
    }
    spots.set(key, spot);
  }
  return [...spots.values()].toSorted((a, b) => b.ms - a.ms);
}

/** Lists the functions that took the most time, each at its hottest line. */
export function formatHottest(profile: CpuProfile, count: number, process?: string): string {
  const spots = findSpots(profile);
  const busy = spots.reduce((sum, { ms }) => sum + ms, 0);
  const total = (profile.endTime - profile.startTime) / 1000 || 1;
  const shown = spots.slice(0, SHOWN).filter(({ ms }) => ms / busy >= LEAST_SHARE);
  const rows = shown.map(({ node, caller, ms, lines }) => {
    const [hottest] = [...lines].toSorted((a, b) => b[1] - a[1]);
    const place = placeOf(node, hottest?.[0]) + (caller ? `, under ${placeOf(caller)}` : '');
    const cells = [formatPercent(ms / busy), formatDuration(ms), printable(place)];
    return { cells, alarming: false };
  });
  const [one, several] = process
    ? [`copy of ${process}`, `copies of ${process}`]
    : ['worker', 'workers'];
  const who = count === 1 ? `The ${one} was` : `The ${count} ${several} were`;
  const summary = `${who} busy for ${formatPercent(busy / total)} of the time.`;
  return [summary, '', ...tableText({ title: '', columns: COLUMNS, rows }), ''].join('\n');
}
