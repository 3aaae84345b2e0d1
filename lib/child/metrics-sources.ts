import { describeError } from '../common/errors';
import type { ChildMessage, SourceAnswer } from '../common/messages';
import type { MetricsSource } from '../loader/types';

const MAX_TEXT_LENGTH = 4 * 1024 * 1024;

async function ask(source: MetricsSource): Promise<SourceAnswer> {
  try {
    const text: unknown = await source();
    if (typeof text !== 'string') return { error: `it gave ${typeof text}, not text` };
    return text.length > MAX_TEXT_LENGTH ? { error: 'its text is over 4 MB' } : { text };
  } catch (error) {
    return { error: describeError(error).split('\n', 1)[0] ?? '' };
  }
}

/** Asks the app's sources for their text, when the monitor is scraped. */
export class MetricsSources {
  readonly #sources: MetricsSource[] = [];
  /** A source that has yet to answer is not asked again, and holds up no other. */
  readonly #pending = new Set<number>();

  constructor(private readonly send: (message: ChildMessage) => void) {}

  add(source: MetricsSource): void {
    this.#sources.push(source);
  }

  collect(): void {
    this.#sources.forEach((source, index) => {
      if (this.#pending.has(index)) return;
      this.#pending.add(index);
      void ask(source).then((answer) => {
        this.#pending.delete(index);
        this.send({ type: 'metrics', source: index, answer });
      });
    });
  }
}
