import type { Readable } from 'node:stream';
import { UsageError } from '../common/errors';
import type { LogFields, LogRecord } from '../common/log';
import type { LogLevel, Settings } from '../common/settings';
import { logFormats, type LogSource, type OutputName } from './format';
import { readOutput } from './read-output';
import { Sink } from './sink';
import { STANDARD_ERROR } from './target';

export type { LogSource };
export type LogSettings = Pick<Settings, 'logFile' | 'logFormat' | 'logLevel' | 'accessLog'>;

const SEVERITY: Record<LogLevel, number> = { debug: 0, info: 1, warn: 2, error: 3 };

/** A process that the app spawned may hold a dead worker's output open for ever. */
const OUTPUT_GRACE_MS = 250;
const READER_GRACE_MS = 1000;

/** Writes the pool's logs. The overseer is their only writer, so lines cannot interleave. */
export class PoolLog {
  #settings: LogSettings;
  readonly #main: Sink;
  #access: Sink | undefined;
  readonly #captured = new Map<Readable, Promise<void>>();

  /** Throws a UsageError if a log cannot be opened. */
  constructor(settings: LogSettings) {
    this.#settings = settings;
    this.#main = this.#openSink('--log-file', settings.logFile ?? STANDARD_ERROR);
    try {
      if (settings.accessLog) this.#access = this.#openSink('--access-log', settings.accessLog);
    } catch (error) {
      void this.#main.close(0);
      throw error;
    }
  }

  /** Takes up reloaded settings. A log that cannot be opened is reported, and the old one stays. */
  configure(settings: LogSettings): void {
    this.#settings = settings;
    this.#openLogs((sink, path) => sink.path !== path);
  }

  /** Opens the logs again, so that they can be rotated. */
  reopen(): void {
    this.#openLogs(() => true);
  }

  write(source: LogSource, record: LogRecord): void {
    const { logLevel, logFormat } = this.#settings;
    if (SEVERITY[record.level] < SEVERITY[logLevel]) return;
    this.#main.write(logFormats[logFormat].record(source, record));
  }

  access(lines: string): void {
    // Two queues into one pipe could cut each other's lines.
    const sink = this.#access?.sharesTargetWith(this.#main) ? this.#main : this.#access;
    sink?.write(lines);
  }

  /** Logs each line that a child prints, whatever the log level. */
  capture(stream: Readable, source: LogSource, name: OutputName): void {
    const closed = readOutput(stream, (lines) => {
      const format = logFormats[this.#settings.logFormat];
      const time = Date.now();
      this.#main.write(lines.map((line) => format.output(source, time, name, line)).join(''));
    });
    this.#captured.set(stream, closed);
    void closed.then(() => this.#captured.delete(stream));
  }

  /** Writes the children's last output and the backlog, within a bounded time. */
  async close(): Promise<void> {
    const giveUp = setTimeout(() => {
      // This waits for one more turn of the loop, which reads what is already in the pipes.
      setImmediate(() => this.#captured.forEach((_, stream) => stream.destroy()));
    }, OUTPUT_GRACE_MS);
    await Promise.all(this.#captured.values());
    clearTimeout(giveUp);
    const deadline = performance.now() + READER_GRACE_MS;
    await this.#access?.close(deadline);
    await this.#main.close(deadline);
  }

  #openLogs(needsOpening: (sink: Sink, path: string) => boolean): void {
    const { logFile = STANDARD_ERROR, accessLog } = this.#settings;
    this.#attempt(() => {
      if (needsOpening(this.#main, logFile)) this.#main.open(logFile);
    });
    this.#attempt(() => {
      if (!accessLog) {
        void this.#access?.close(0);
        this.#access = undefined;
      } else if (!this.#access) this.#access = this.#openSink('--access-log', accessLog);
      else if (needsOpening(this.#access, accessLog)) this.#access.open(accessLog);
    });
  }

  #attempt(open: () => void): void {
    try {
      open();
    } catch (error) {
      this.#complain('cannot open a log; it stays as it was', { error: (error as Error).message });
    }
  }

  #openSink(option: string, path: string): Sink {
    try {
      return new Sink(path, (log, lines, cause) =>
        this.#complain('lines were dropped while a log could not be written', {
          log,
          lines,
          cause,
        }),
      );
    } catch (error) {
      throw new UsageError(`cannot open ${option}: ${(error as Error).message}`);
    }
  }

  #complain(message: string, fields: LogFields): void {
    const source = { role: 'overseer', pid: process.pid };
    this.write(source, { time: Date.now(), level: 'error', message, fields });
  }
}
