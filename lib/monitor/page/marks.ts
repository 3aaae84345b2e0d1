import { type Mark, MARK_KINDS } from '../view/marks';
import { formatClock } from './clock';
import { html } from './dom';

/** The style sheet gives each lane this height. */
const LANE_PIXELS = 11;
const MOST_LISTED = 12;

function describe({ kind, time, count }: Mark): string {
  return `${formatClock(time)} ${kind.replace('-', ' ')}${count > 1 ? ` ×${count}` : ''}`;
}

/** Each kind has a lane of its own above a chart, so that no mark hides one of another kind. */
const lanesOf = (marks: Mark[]): Mark['kind'][] =>
  MARK_KINDS.filter((kind) => marks.some((mark) => mark.kind === kind));

export const heightOfLanes = (marks: Mark[]): number => LANE_PIXELS * lanesOf(marks).length;

/** Makes the marks of a chart that runs from `start` to `end`. */
export function placeMarks(marks: Mark[], start: number, end: number): HTMLElement[] {
  const lanes = lanesOf(marks);
  return marks.map((mark) => {
    const element = html('div', `mark ${mark.kind}`, html('span', 'sign'));
    element.title = describe(mark);
    element.style.left = `${(100 * (mark.time - start)) / (end - start)}%`;
    element.style.setProperty('--lane', String(lanes.indexOf(mark.kind)));
    return element;
  });
}

/** Lists the newest marks with their times. The newest of each kind stays, as the key to its sign. */
export function listMarks(marks: Mark[]): HTMLElement {
  const newest = MARK_KINDS.map((kind) => marks.findLast((mark) => mark.kind === kind));
  const listed = marks.filter(
    (mark, place) => place >= marks.length - MOST_LISTED || newest.includes(mark),
  );
  const items = listed.map((mark) => html('li', mark.kind, html('span', 'sign'), describe(mark)));
  const more = marks.length - listed.length;
  return html(
    'ul',
    '',
    ...(more > 0 ? [html('li', '', `${more} more on the charts`)] : []),
    ...items,
  );
}
