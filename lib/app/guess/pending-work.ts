const POLL_INTERVAL = 10;

/**
 * Counts the resources that keep the process alive. It opens standard output and error first, or
 * their first use would count as the app's work.
 */
function pendingWork(): number {
  void process.stdout;
  void process.stderr;
  return process.getActiveResourcesInfo().length;
}

interface WaitLimits {
  /** The app must look idle for this long, since work on the thread pool is not counted. */
  idleFor: number;
  atMost: number;
  done?: () => boolean;
}

/** Tells whether an app has work pending. Create it before the app loads, to leave out ours. */
export class PendingWork {
  readonly #ourWork = pendingWork();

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
}
