import { printable } from '../../log/escape';
import type { PoolStatus } from '../status-types';
import { titleOf } from '../view/summary';
import { formatDuration } from '../view/units';
import { formatClock } from './clock';
import { html, part, show } from './dom';

function announce(state: string, reasons: string[], status: PoolStatus | undefined): void {
  const lines = reasons.map(printable);
  const name = printable((status && titleOf(status)) || 'bladefcgi');
  // A narrow tab shows only the first words.
  document.title = [`${state}: ${name}`, ...lines.slice(0, 1)].join(' - ');
  document.body.classList.toggle('is-stale', state === 'unreachable');
  const list = html('ul', '', ...lines.map((line) => html('li', '', line)));
  show(part('verdict'), html('div', `verdict ${state}`, html('strong', '', state), list));
}

/** A page that is open through a downgrade meets a monitor that gives no verdict. */
export function showVerdict(status: PoolStatus): void {
  announce(status.health?.state ?? status.state, status.health?.reasons ?? [], status);
}

/** The last answer came at `seen.at`, by the browser's clock. */
export function showUnreachable(seen: { status: PoolStatus; at: number } | undefined): void {
  if (!seen) return announce('unreachable', ['the pool has not answered yet'], undefined);
  const { status, at } = seen;
  const when = `last seen at ${formatClock(at)}, ${formatDuration(Date.now() - at)} ago`;
  const earlier = (status.health?.reasons ?? []).map((reason) => `at that time: ${reason}`);
  announce('unreachable', [when, ...earlier], status);
}
