// Few requests need these modules, so each is loaded at its first use.
export const late = {
  siteHeader: (): typeof import('./params/site-header') => require('./params/site-header'),
  deliverFile: (): typeof import('./reply/deliver-file') => require('./reply/deliver-file'),
  httpFile: (): typeof import('./reply/http-file') => require('./reply/http-file'),
};

/** A reload lets the old release be deleted at once, while its last requests may still need them. */
export function loadLateModules(): void {
  try {
    for (const load of Object.values(late)) load();
  } catch {
    // The release has been deleted before the reload.
  }
}
