const POLL_INTERVAL = 10;
/** Work on the thread pool is not listed as a resource, so an app that looks idle gets 1.5 s. */
const IDLE_POLLS = 150;
/** Giving up a little before the overseer does leaves the clearer message. */
const SHARE_OF_BOOT_TIMEOUT = 0.8;

/** Standard output and error are opened on first use, and keep nothing going. */
function pendingWork(): number {
  void process.stdout;
  void process.stderr;
  return process.getActiveResourcesInfo().length;
}

/**
 * Follows an app that goes on starting after its module has loaded, as NestJS's `bootstrap()` does.
 * Call it before loading the app.
 */
export function watchStartUp(bootTimeout: number): { until(done: () => boolean): Promise<void> } {
  const ours = pendingWork();
  const deadline = bootTimeout > 0 ? bootTimeout * SHARE_OF_BOOT_TIMEOUT : Infinity;
  return {
    /** Resolves once `done`, or the app has nothing left to wait for, or time is up. */
    async until(done) {
      let idlePolls = 0;
      while (!done() && idlePolls < IDLE_POLLS && process.uptime() * 1000 < deadline) {
        await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL));
        // The timer that has just fired is still listed.
        idlePolls = pendingWork() - 1 > ours ? 0 : idlePolls + 1;
      }
    },
  };
}
