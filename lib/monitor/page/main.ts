import type { PoolStatus } from '../status-types';
import { History } from '../view/history';
import { render, renderState } from './render';

const PERIOD_MS = 1000;
const TIMEOUT_MS = 5000;

const recent = new History();

async function fetchStatus(): Promise<PoolStatus | undefined> {
  try {
    // The URL is relative, so that the page works below a proxy's prefix.
    const response = await fetch('status', { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return response.ok ? ((await response.json()) as PoolStatus) : undefined;
  } catch {
    return undefined;
  }
}

async function refresh(): Promise<void> {
  const status = await fetchStatus();
  setTimeout(refresh, PERIOD_MS);
  if (!status) return renderState('unreachable');
  recent.add(status);
  render(status, recent.intervals);
}

void refresh();
