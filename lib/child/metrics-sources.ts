import { describeError, PlainError } from '../common/errors';
import type { ChildMessage, SourceAnswer } from '../common/messages';
import type { MetricsSource } from '../loader/types';

const MAX_TEXT_LENGTH = 4 * 1024 * 1024;
const TIMEOUT_SECONDS = 10;

async function ask(source: MetricsSource): Promise<SourceAnswer> {
  let timer: NodeJS.Timeout | undefined;
  const tooLate = new Promise<never>((_, reject) => {
    const error = new PlainError(`it gave no answer within ${TIMEOUT_SECONDS} s`);
    timer = setTimeout(reject, 1000 * TIMEOUT_SECONDS, error).unref();
  });
  try {
    const text: unknown = await Promise.race([source(), tooLate]);
    if (typeof text !== 'string') return { error: `it gave ${typeof text}, not text` };
    return text.length > MAX_TEXT_LENGTH ? { error: 'its text is over 4 MB' } : { text };
  } catch (error) {
    return { error: describeError(error).split('\n', 1)[0] ?? '' };
  } finally {
    clearTimeout(timer);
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
