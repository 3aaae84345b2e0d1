import { loadLate } from '../common/load-late';

// Few requests need these modules, so each is loaded at its first use.
export const late = {
  siteHeader: loadLate<typeof import('./params/site-header')>("a site's header", () =>
    require('./params/site-header'),
  ),
  deliverFile: loadLate<typeof import('./reply/deliver-file')>('file()', () =>
    require('./reply/deliver-file'),
  ),
  httpFile: loadLate<typeof import('./reply/http-file')>('--sendfile', () =>
    require('./reply/http-file'),
  ),
};

/** A reload lets the old release be deleted at once, while its last requests may still need them. */
export function loadLateModules(): void {
  try {
    for (const load of Object.values(late)) load();
  } catch {
    // A request that does need one will log the cause.
  }
}
