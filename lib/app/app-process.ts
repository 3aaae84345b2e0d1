const POLL_INTERVAL = 10;
/** 128 + SIGTERM: how Next.js and others report a clean stop. */
const TERMINATED = 143;

/** Standard output and error are opened on first use, and would then count as the app's work. */
function pendingWork(): number {
  void process.stdout;
  void process.stderr;
  return process.getActiveResourcesInfo().length;
}

export interface WaitLimits {
  /** How long the app must have looked idle: work on the thread pool is not listed as a resource. */
  idleFor: number;
  atMost: number;
  done?: () => boolean;
}

/**
 * What an app written to have a process to itself does to ours: the work that it leaves pending and
 * its SIGTERM handlers. Make it before loading the app.
 */
export class AppProcess {
  readonly #ourWork = pendingWork();
  readonly #ourHandlers = process.listeners('SIGTERM');
  #signalled = false;

  /** Resolves when plain Node would exit for lack of work, or as the limits say. False if time ran out. */
  async wait({ idleFor, atMost, done }: WaitLimits): Promise<boolean> {
    const deadline = performance.now() + atMost;
    for (let idle = 0; idle < idleFor && !done?.();) {
      if (performance.now() >= deadline) return false;
      await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL));
      idle = pendingWork() > this.#ourWork ? 0 : idle + POLL_INTERVAL;
    }
    return true;
  }

  /** A real SIGTERM, sent to a whole cgroup say, reaches the app's handlers by itself. */
  noteSignals(): void {
    const note = (): void => void (this.#signalled = true);
    this.#ourHandlers.push(note);
    process.once('SIGTERM', note);
  }

  /** Runs the app's SIGTERM handlers, since a worker is told to stop by a message. False if none. */
  async terminate(): Promise<boolean> {
    process.once('exit', (code) => {
      if (code === TERMINATED) process.exitCode = 0;
    });
    if (this.#signalled) return true;
    const handlers = process.listeners('SIGTERM').filter((fn) => !this.#ourHandlers.includes(fn));
    await Promise.all(handlers.map(async (handler) => handler.call(process, 'SIGTERM')));
    return handlers.length > 0;
  }
}
