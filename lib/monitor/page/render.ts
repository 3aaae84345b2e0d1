import { printable } from '../../log/escape';
import type { PoolStatus } from '../status-types';
import type { Interval } from '../view/history';
import { figures, headerItems, workerFigures, type Figure } from '../view/summary';
import { childTables, otherTables } from '../view/tables';
import type { Column, Table } from '../view/tabulate';
import { formatBytes, formatDuration, formatRate } from '../view/units';
import { renderChart, type Chart } from './chart';
import { html, show } from './dom';

const RATE: Chart = {
  series: [
    { label: 'all', color: 'main', read: (i) => i.requestsPerSecond },
    { label: '5xx', color: 'bad', read: (i) => i.errorsPerSecond },
  ],
  format: formatRate,
  floor: 2,
};
const LATENCY: Chart = {
  series: [
    { label: 'p99', color: 'main', read: (i) => i.p99Ms },
    { label: 'p50', color: 'second', read: (i) => i.p50Ms },
  ],
  format: formatDuration,
  floor: 1,
};
const QUEUE: Chart = {
  series: [{ label: 'waiting', color: 'main', read: (i) => i.queue }],
  format: formatRate,
  floor: 4,
};

const DELAY: Chart = {
  series: [{ label: 'longest turn', color: 'main', read: (i) => i.delayMs }],
  format: formatDuration,
  floor: 10,
};
const WORKER_COLORS = ['main', 'second', 'third', 'fourth'];

function memoryChart(intervals: Interval[]): Chart {
  const length = Math.max(0, ...intervals.map(({ memoryMiB }) => memoryMiB.length));
  const series = Array.from({ length }, (_, index) => ({
    label: `#${index}`,
    color: WORKER_COLORS[index % WORKER_COLORS.length] as string,
    read: ({ memoryMiB }: Interval) => memoryMiB[index] ?? undefined,
  }));
  return { series, format: (size) => formatBytes(size * 2 ** 20), floor: 64, filled: false };
}

function card({ label, value, detail, alarming }: Figure, ...below: Element[]): Element {
  const reading = html('p', 'reading', html('strong', '', value), html('span', '', detail));
  return html(
    'section',
    alarming ? 'card alarming' : 'card',
    html('h2', '', label),
    reading,
    ...below,
  );
}

const classesOf = (column: Column | undefined): string =>
  `${column?.kind}${column?.minor ? ' minor' : ''}`;

function tableCard({ title, columns, rows }: Table): Element {
  const cell = (text: string, position: number): Element => {
    const column = columns[position];
    const content = column?.kind === 'state' ? html('span', `pill ${text}`, text) : text;
    const element = html('td', classesOf(column), content);
    // A phone has no room for a row of headings, so each cell shows its own.
    element.dataset.heading = column?.heading;
    return element;
  };
  const head = html('tr', '', ...columns.map((c) => html('th', classesOf(c), c.heading)));
  const body = rows.map((row) =>
    html('tr', row.alarming ? 'alarming' : '', ...row.cells.map(cell)),
  );
  const table = html('table', '', html('thead', '', head), html('tbody', '', ...body));
  return html('section', 'card', html('h2', '', title), table);
}

export function renderState(state: string): void {
  document.body.dataset.state = state;
  show('state', html('span', `pill ${state}`, state));
}

/** The figures come from the `recent` readings, and the charts from all the `intervals`. */
export function render(status: PoolStatus, recent: Interval[], intervals: Interval[]): void {
  const app = printable(status.app || (status.name ?? ''));
  document.title = `${app} - bladefcgi`;
  show('app', app);
  show('facts', ...headerItems(status).map((item) => html('span', '', printable(item))));
  renderState(status.state);

  const { rate, latency, queue, ...plain } = figures(status, recent);
  const { memory, delay } = workerFigures(status);
  show(
    'charts',
    card(rate, renderChart(RATE, intervals)),
    card(latency, renderChart(LATENCY, intervals)),
    card(queue, renderChart(QUEUE, intervals)),
  );
  show(
    'health',
    card(memory, renderChart(memoryChart(intervals), intervals)),
    card(delay, renderChart(DELAY, intervals)),
  );
  show('figures', ...Object.values(plain).map((figure) => card(figure)));

  show('workers', ...childTables(status).map(tableCard));
  const others = otherTables(status);
  const isRoutes = ({ title }: Table): boolean => title === 'Routes';
  show('routes', ...others.filter(isRoutes).map(tableCard));
  show('objects', ...others.filter((table) => !isRoutes(table)).map(tableCard));
}
