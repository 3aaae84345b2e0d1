import type { Deploy } from '../../common/overseer-status';
import type { Interval } from './history';

export const MARK_KINDS = ['reload', 'failed-reload', 'rollback', 'crash'] as const;

/** The charts mark this event. Those of one kind in one step share a mark, at the first one's time. */
export interface Mark {
  kind: (typeof MARK_KINDS)[number];
  time: number;
  count: number;
}

/** This is one step of the monitor's past. */
export interface Step extends Interval {
  /** The second release draws these counts, and writes no `marks`. */
  reloads: number;
  /** This includes the workers that were killed for a stall. */
  crashes: number;
  marks?: Mark[];
}

/** Gives 0 for a deploy that is under way. */
export const endOf = ({ startedAt, durationMs }: Deploy): number =>
  durationMs === null ? 0 : startedAt + durationMs;

/** A reload that is rolled back has served meanwhile, so both of its ends are marked. */
export function deployMarks(deploy: Deploy): Mark[] {
  const began = (kind: Mark['kind']): Mark => ({ kind, time: deploy.startedAt, count: 1 });
  const ended = (kind: Mark['kind']): Mark => ({ kind, time: endOf(deploy), count: 1 });
  if (deploy.kind === 'start') return [];
  if (deploy.outcome === 'failed') return [ended('failed-reload')];
  if (deploy.outcome === 'rolled-back') return [began('reload'), ended('rollback')];
  return [began(deploy.kind === 'rollback' ? 'rollback' : 'reload')];
}

/** Leaves one mark of each kind, so that a step fits in its cell. */
export function mergeMarks(marks: Mark[]): Mark[] {
  return MARK_KINDS.flatMap((kind) => {
    const alike = marks.filter((mark) => mark.kind === kind);
    const time = Math.min(...alike.map((mark) => mark.time));
    const count = alike.reduce((sum, mark) => sum + mark.count, 0);
    return count > 0 ? [{ kind, time, count }] : [];
  });
}

/** Lists the marks of all steps, oldest first. */
export function marksIn(steps: Step[]): Mark[] {
  const counted = ({ time, reloads, crashes }: Step): Mark[] =>
    mergeMarks([
      { kind: 'reload', time, count: reloads },
      { kind: 'crash', time, count: crashes },
    ]);
  return steps.flatMap((step) => step.marks ?? counted(step)).toSorted((a, b) => a.time - b.time);
}
