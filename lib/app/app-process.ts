const POLL_INTERVAL = 10;
/** Next.js and others report a clean stop with this status, which is 128 + SIGTERM. */
const TERMINATED = 143;

/**
 * Counts the resources that keep the process alive. It opens standard output and error first, or
 * their first use would count as the app's work.
 */
function pendingWork(): number {
  void process.stdout;
  void process.stderr;
  return process.getActiveResourcesInfo().length;
}

export interface WaitLimits {
  /** The app must look idle for this long, since work on the thread pool is not counted. */
  idleFor: number;
  atMost: number;
  done?: () => boolean;
}

/**
 * Tracks the pending work and the SIGTERM handlers of an app that expects to own its process.
 * Create it before the app loads, so that it can tell the app's from ours.
 */
export class AppProcess {
  readonly #ourWork = pendingWork();
  readonly #ourHandlers = process.listeners('SIGTERM');
  #signalled = false;

  /**
   * Waits until plain Node would exit for lack of work, or until `done` returns true. Resolves to
   * false if `atMost` runs out first.
   */
  async wait({ idleFor, atMost, done }: WaitLimits): Promise<boolean> {
    const deadline = performance.now() + atMost;
    for (let idle = 0; idle < idleFor && !done?.();) {
      if (performance.now() >= deadline) return false;
      await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL));
      idle = pendingWork() > this.#ourWork ? 0 : idle + POLL_INTERVAL;
    }
    return true;
  }

  /** Notes a real SIGTERM, such as one to the whole cgroup, so the app's handlers run only once. */
  noteSignals(): void {
    const note = (): void => void (this.#signalled = true);
    this.#ourHandlers.push(note);
    process.once('SIGTERM', note);
  }

  /**
   * Runs the app's SIGTERM handlers, since a worker is told to stop by a message. Resolves to false
   * if the app has none and no real SIGTERM has come.
   */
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
