import { log } from '../../common/log';
import type { ChildMessage, SourceReport } from '../../common/messages';
import type { ProcessSnapshot, Segment } from '../../addon';
import { escapeLabel, family as ownFamily } from '../exposition';
import { type Family, parseExposition } from './parse';

/** A source that takes longer is served from its last answer. */
const PATIENCE_MS = 100;
const MAX_COMPLAINTS = 100;

interface Source {
  pid: number;
  index: number;
  worker: string;
  /** This is undefined while the source gives bad text. */
  families: Map<string, Family> | undefined;
  isAsked: boolean;
}

type Merged = Omit<Family, 'samples'> & { samples: string[]; workers: Set<string> };

/** Lists the names that a family's samples may have. */
function namesOf(name: string, type: string): string[] {
  const hasParts = type === 'histogram' || type === 'summary';
  return hasParts ? [name, `${name}_bucket`, `${name}_sum`, `${name}_count`] : [name];
}

/** Keeps the text of each `addMetricsSource` in the pool, and merges it for a scrape. */
export class SourceTexts {
  readonly #sources = new Map<string, Source>();
  readonly #waiting = new Set<() => void>();
  readonly #complaints = new Set<string>();

  constructor(
    private readonly segment: Segment,
    private readonly send: (message: ChildMessage) => void,
  ) {}

  hear({ pid, worker, source: index, answer }: SourceReport): void {
    const source: Source = { pid, index, worker, families: undefined, isAsked: false };
    try {
      if ('error' in answer) throw new Error(answer.error);
      source.families = parseExposition(answer.text, ['worker', `"${escapeLabel(worker)}"`]);
    } catch (error) {
      this.#complain('a metrics source is left out', (error as Error).message);
    }
    this.#sources.set(`${pid} ${index}`, source);
    // This also forgets the processes that have gone, on a pool that nobody scrapes.
    this.#current();
    for (const check of this.#waiting) check();
  }

  /** Asks for new text. It does not wait for a process that is known to be blocked or behind. */
  refresh(): Promise<void> {
    const current = this.#current();
    if (current.length === 0) return Promise.resolve();
    const awaited = current.filter(([source, { blocking }]) => !source.isAsked && !blocking);
    for (const [source] of current) source.isAsked = true;
    this.send({ type: 'collect' });
    return new Promise((resolve) => {
      const finish = (): void => {
        clearTimeout(timer);
        this.#waiting.delete(check);
        resolve();
      };
      const check = (): void => {
        const live = [...this.#sources.values()];
        if (!awaited.some(([source]) => live.includes(source))) finish();
      };
      const timer = setTimeout(finish, PATIENCE_MS);
      this.#waiting.add(check);
      check();
    });
  }

  /** `before` is the rest of the scrape, whose names no source may take. */
  render(before: string): string {
    const sources = this.#current().map(([source]) => source);
    if (sources.length === 0) return '';
    const typeLines = [...before.matchAll(/^# TYPE (\S+) (\S+)$/gm)];
    const taken = new Set(typeLines.flatMap(([, name = '', type = '']) => namesOf(name, type)));
    const merged = new Map<string, Merged>();
    for (const { worker, families = [] } of sources) {
      for (const [name, { type, help, samples }] of families) {
        const names = namesOf(name, type);
        if (!name.startsWith('bladefcgi_') && !names.some((each) => taken.has(each))) {
          merged.set(name, { type, help, samples: [], workers: new Set() });
          for (const each of names) taken.add(each);
        }
        const family = merged.get(name);
        if (family?.type === type && !family.workers.has(worker)) {
          family.workers.add(worker);
          family.samples.push([...samples.values()].join(''));
        } else this.#complain("a source's metric is left out", `the name ${name} is taken`);
      }
    }
    const failing = sources.filter(({ families }) => !families).length;
    return [
      ownFamily(
        'gauge',
        'bladefcgi_metrics_sources_failing',
        'Sources that give bad text.',
        failing,
      ),
      ...[...merged].flatMap(([name, { type, help, samples }]) => [
        help ? `# HELP ${name} ${help}\n` : '',
        `# TYPE ${name} ${type}\n`,
        ...samples,
      ]),
    ].join('');
  }

  /** Lists the sources to show. A worker and its replacement share a label, so only one counts. */
  #current(): [Source, ProcessSnapshot][] {
    if (this.#sources.size === 0) return [];
    const processes = new Map(this.segment.processes().map((process) => [process.pid, process]));
    const shown = new Map<string, ProcessSnapshot>();
    for (const [key, { pid, worker }] of this.#sources) {
      const process = processes.get(pid);
      if (!process) this.#sources.delete(key);
      else if (process.state === 'serving' || !shown.has(worker)) shown.set(worker, process);
    }
    return [...this.#sources.values()]
      .toSorted((a, b) => a.index - b.index)
      .flatMap((source): [Source, ProcessSnapshot][] => {
        const process = shown.get(source.worker);
        return process?.pid === source.pid ? [[source, process]] : [];
      });
  }

  #complain(message: string, cause: string): void {
    if (this.#complaints.has(cause) || this.#complaints.size >= MAX_COMPLAINTS) return;
    this.#complaints.add(cause);
    log.warn(message, { cause });
  }
}
