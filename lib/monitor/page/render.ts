import { printable } from '../../log/escape';
import type { PoolStatus } from '../status-types';
import { deployTable } from '../view/deploys';
import { PAST_MS } from '../view/history';
import { marksIn, type Step } from '../view/marks';
import { figures, headerItems, titleOf, workerFigures, type Figure } from '../view/summary';
import { childTables, hasRows, objectTables, routeTable } from '../view/tables';
import type { Column, Table } from '../view/tabulate';
import { hasWorkers } from '../view/workers';
import { Chart, type Scene } from './chart';
import { CHART_KINDS } from './chart-kinds';
import { html, part, show } from './dom';
import { listMarks } from './marks';

/** The charts cover all the past, and at least this much. */
const SHORTEST_SPAN_MS = 60_000;

const charts = Object.entries(CHART_KINDS).map(([name, kind]) => {
  const [heading, chart] = [html('div', ''), new Chart(kind)];
  part('charts').append(html('section', 'card', heading, chart.element));
  return { name: name as keyof typeof CHART_KINDS, heading, chart };
});
/** This is the newest step on the charts, or null before they are drawn. */
let drawn: Step | undefined | null = null;

function figureParts({ label, value, detail, alarming }: Figure): Element[] {
  const classes = alarming ? 'reading alarming' : 'reading';
  return [
    html('h2', '', label),
    html('p', classes, html('strong', '', value), html('span', '', detail)),
  ];
}

const classesOf = (column: Column | undefined): string =>
  `${column?.kind}${column?.minor ? ' minor' : ''}`;

function tableCard({ title, columns, rows }: Table, isTroubled: boolean): Element {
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
  const table = html('table', 'rows', html('thead', '', head), html('tbody', '', ...body));
  return html('section', isTroubled ? 'card troubled' : 'card', html('h2', '', title), table);
}

function sceneOf(steps: Step[], now: number): Scene {
  const end = steps.at(-1)?.time ?? now;
  const marks = marksIn(steps).filter(({ time }) => time > end - PAST_MS);
  const start = Math.min(end - SHORTEST_SPAN_MS, steps[0]?.time ?? end, marks[0]?.time ?? end);
  return { intervals: steps, marks, start, end };
}

function showCharts(steps: Step[], now: number): void {
  if (drawn === steps.at(-1)) return;
  drawn = steps.at(-1);
  const scene = sceneOf(steps, now);
  for (const { chart } of charts) chart.show(scene);
  show(part('marks'), ...(scene.marks.length > 0 ? [listMarks(scene.marks)] : []));
}

export function render(status: PoolStatus, steps: Step[]): void {
  show(part('name'), printable(titleOf(status)));
  show(part('facts'), ...headerItems(status).map((item) => html('span', '', printable(item))));

  const all = { ...figures(status, steps), ...workerFigures(status) };
  // The charts are all about workers.
  part('charts').hidden = !hasWorkers(status);
  for (const { name, heading } of charts) show(heading, ...figureParts(all[name]));
  showCharts(steps, status.time);
  const plain = [...(hasWorkers(status) ? [all.inFlight, all.workers] : []), all.restarts];
  show(part('figures'), ...plain.map((each) => html('section', 'card', ...figureParts(each))));

  // A phone shows a troubled table first. A deploy that failed once is no present trouble.
  const card = (table: Table) =>
    tableCard(
      table,
      table.rows.some(({ alarming }) => alarming),
    );
  show(
    part('tables'),
    ...childTables(status).map(card),
    ...[routeTable(status)].filter(hasRows).map(card),
    ...[deployTable(status)].filter(hasRows).map((table) => tableCard(table, false)),
  );
  show(part('objects'), ...objectTables(status).map(card));
}
