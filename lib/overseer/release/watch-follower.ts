import { existsSync } from 'node:fs';
import { log } from '../../common/log';
import type { Settings } from '../../common/settings';
import { watchSources } from './watch';
import { watchedPaths } from './watched-paths';

/** Keeps `--watch` on the files of the release that serves. */
export class WatchFollower {
  #unwatch: (() => void) | undefined;
  #watched = '';

  constructor(private readonly reload: () => void) {}

  follow(settings: Settings): void {
    const paths = settings.watch && watchedPaths(settings);
    if (JSON.stringify(paths) === this.#watched) return;
    this.#watched = JSON.stringify(paths);
    this.close();
    if (!paths) return;
    for (const path of paths.extra.filter((each) => !existsSync(each)))
      log.warn('--watch-path names nothing that exists', { path });
    this.#unwatch = watchSources(paths, (path) => {
      log.info('a file has changed', { path });
      this.reload();
    });
  }

  close(): void {
    this.#unwatch?.();
    this.#unwatch = undefined;
  }
}
