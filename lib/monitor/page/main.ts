import type { PoolStatus } from '../status-types';
import { PAST_MS, PAST_STEP_MS } from '../view/history';
import type { Step } from '../view/marks';
import { render } from './render';
import { showUnreachable, showVerdict } from './verdict';

const PERIOD_MS = 1000;
const TIMEOUT_MS = 5000;

let past: Step[] = [];
let seen: { status: PoolStatus; at: number } | undefined;

/** The URL is relative, so that the page works below a proxy's prefix. */
async function fetchJson<T>(url: string): Promise<T | undefined> {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return response.ok ? ((await response.json()) as T) : undefined;
  } catch {
    return undefined;
  }
}

async function catchUp({ time, startedAt }: PoolStatus): Promise<void> {
  past = past.filter(
    (each) => each.time > Math.max(time - PAST_MS, startedAt) && each.time <= time,
  );
  const newest = past.at(-1)?.time ?? 0;
  if (time - newest <= PAST_STEP_MS) return;
  past.push(...((await fetchJson<Step[]>(`history?since=${newest}`)) ?? []));
}

async function refresh(): Promise<void> {
  const status = await fetchJson<PoolStatus>('status');
  if (status) {
    seen = { status, at: Date.now() };
    await catchUp(status);
  }
  setTimeout(refresh, PERIOD_MS);
  if (!status) return showUnreachable(seen);
  showVerdict(status);
  render(status, past);
}

void refresh();
