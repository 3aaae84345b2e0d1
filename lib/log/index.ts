import { Socket } from 'node:net';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { UsageError } from '../common/errors';
import { type Keep, saveStream, unreadOf } from '../common/saving';
import { type LineReader, readLines } from '../common/lines';
import type { LogFields, LogRecord } from '../common/log';
import type { LogLevel, Settings } from '../common/settings';
import type { SavedResources, SavedSink } from '../common/succession-record';
import { logFormats, type LogSource, type OutputName } from './format';
import type { Priority } from './journal';
import { Sink } from './sink';
import { Tail } from './tail';
import { STANDARD_ERROR } from './target';

export type { LogSource };
type LogSettings = Pick<Settings, 'logFile' | 'logFormat' | 'logLevel' | 'accessLog'>;

const SEVERITY: Record<LogLevel, number> = { debug: 0, info: 1, warn: 2, error: 3 };

/** A process that the app spawned may hold a dead worker's output open for ever. */
const OUTPUT_GRACE_MS = 250;
const READER_GRACE_MS = 1000;
/** Output that never ends its line is cut once it is this long, so that it is not held for ever. */
const LONGEST_LINE = 1024 * 1024;
const KEPT_OUTPUT = 64 * 1024;

interface Output {
  source: LogSource;
  name: OutputName;
}

/** Writes the pool's logs. The overseer is their only writer, so lines cannot interleave. */
export class PoolLog {
  #settings: LogSettings;
  readonly #main: Sink;
  #access: Sink | undefined;
  readonly #captured = new Map<Socket, Output & LineReader & { closed: Promise<unknown> }>();
  readonly #kept: Map<number, string>;
  readonly tail: Tail;

  /** Throws a UsageError if a log cannot be opened. */
  constructor(settings: LogSettings, saved?: SavedResources['logs']) {
    this.#settings = settings;
    this.#kept = new Map(saved?.kept);
    this.tail = new Tail(saved?.tail, saved?.sectionTails);
    this.#main = this.#openSink('--log-file', saved?.main ?? settings.logFile ?? STANDARD_ERROR);
    const access = saved ? saved.access : settings.accessLog;
    try {
      if (access) this.#access = this.#openSink('--access-log', access);
    } catch (error) {
      void this.#main.close(0);
      throw error;
    }
    for (const { stream, source, name } of saved?.outputs ?? []) {
      this.capture(stream.fd, source, name, unreadOf(stream));
    }
  }

  save(keep: Keep): SavedResources['logs'] {
    const outputs = [...this.#captured].flatMap(([socket, { source, name, unfinished }]) => {
      const stream = saveStream(keep, socket, unfinished());
      return stream ? { stream, source, name } : [];
    });
    const [main, access] = [this.#main.save(keep), this.#access?.save(keep)];
    return {
      main,
      access,
      outputs,
      kept: [...this.#kept],
      tail: this.tail.last(Infinity),
      sectionTails: this.tail.sections,
    };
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
    this.#writeMain(logFormats[logFormat].record(source, record), source, record.level);
  }

  access(lines: string): void {
    // Two queues into one pipe could cut each other's lines.
    const sink = this.#access?.sharesTargetWith(this.#main) ? this.#main : this.#access;
    sink?.write(lines, 'info');
  }

  /** Keeps what the child with this pid prints from now on, for `takeOutput`. */
  keepOutput(pid: number): void {
    this.#kept.set(pid, '');
  }

  /** Gives the end of what a child has printed, once it has exited. */
  async takeOutput(pid: number): Promise<string> {
    const open = [...this.#captured.values()].filter(({ source }) => source.pid === pid);
    const grace = sleep(OUTPUT_GRACE_MS, undefined, { ref: false }).then(() => nextTurn());
    await Promise.race([Promise.all(open.map(({ closed }) => closed)), grace]);
    const output = this.#kept.get(pid) ?? '';
    this.#kept.delete(pid);
    return output.slice(-KEPT_OUTPUT);
  }

  /** Logs each line that a child prints into the pipe `fd`, whatever the log level. */
  capture(fd: number, source: LogSource, name: OutputName, unfinished?: Buffer): void {
    const stream = new Socket({ fd, readable: true, writable: false });
    const write = (lines: string[]): void => {
      const bytes = Buffer.from(`${lines.join('\n')}\n`, 'latin1');
      const kept = this.#kept.get(source.pid);
      if (kept !== undefined) {
        this.#kept.set(
          source.pid,
          (kept.length > 2 * KEPT_OUTPUT ? kept.slice(-KEPT_OUTPUT) : kept) + bytes,
        );
      }
      const { output } = logFormats[this.#settings.logFormat];
      if (!output) return this.#writeMain(bytes, source, name);
      const [time, texts] = [Date.now(), bytes.toString().split('\n').slice(0, -1)];
      this.#writeMain(texts.map((line) => output(source, time, name, line)).join(''), source, name);
    };
    const reader = readLines(stream, write, {
      unfinished,
      longest: LONGEST_LINE,
      encoding: 'latin1',
    });
    // A broken pipe ends the output like any other end; 'close' follows.
    stream.on('error', () => {});
    stream.once('close', () => {
      this.#captured.delete(stream);
      if (reader.unfinishedBytes() > 0) write([reader.unfinished().toString('latin1')]);
    });
    const closed = new Promise((resolve) => stream.once('close', resolve));
    this.#captured.set(stream, { ...reader, closed, source, name });
  }

  /** Writes the children's last output and the backlog, within a bounded time. */
  async close(): Promise<void> {
    const giveUp = setTimeout(() => {
      // This waits for one more turn of the loop, which reads what is already in the pipes.
      setImmediate(() => this.#captured.forEach((_, stream) => stream.destroy()));
    }, OUTPUT_GRACE_MS);
    await Promise.all([...this.#captured.values()].map(({ closed }) => closed));
    clearTimeout(giveUp);
    const deadline = performance.now() + READER_GRACE_MS;
    await this.#access?.close(deadline);
    await this.#main.close(deadline);
  }

  #writeMain(
    lines: string | Buffer,
    { section }: LogSource,
    priority: Priority,
    mustKeep = false,
  ): void {
    const { withoutTime } = logFormats[this.#settings.logFormat];
    const written = withoutTime && this.#main.isJournal ? withoutTime(String(lines)) : lines;
    this.#main.write(written, priority, mustKeep);
    this.tail.add(String(lines), section);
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

  #openSink(option: string, from: string | SavedSink): Sink {
    try {
      return new Sink(from, (loss) =>
        this.#complain('lines were dropped while a log could not be written', loss),
      );
    } catch (error) {
      throw new UsageError(`cannot open ${option}: ${(error as Error).message}`);
    }
  }

  #complain(message: string, fields: LogFields): void {
    const source = { role: 'overseer', pid: process.pid };
    const record = { time: Date.now(), level: 'error', message, fields } as const;
    this.#writeMain(
      logFormats[this.#settings.logFormat].record(source, record),
      source,
      'error',
      true,
    );
  }
}
