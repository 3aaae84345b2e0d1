import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const OWN_MANIFEST = join(__dirname, '../../../package.json');

const versionAt = (manifest: string): unknown => JSON.parse(readFileSync(manifest, 'utf8')).version;

const ownVersion = versionAt(OWN_MANIFEST);

/**
 * Finds the directory that holds the children's programs. It is the overseer's own, or the app's
 * copy once deploys have pruned the release that the overseer started in. Another version will not
 * do, as it may lay out the shared segment differently.
 */
export function findInstallation(app: string): string {
  const places = [() => OWN_MANIFEST, () => createRequire(app).resolve('bladefcgi/package.json')];
  for (const place of places) {
    try {
      const manifest = place();
      if (versionAt(manifest) === ownVersion) return join(dirname(manifest), 'dist');
    } catch {
      // Nothing is installed there, so the next place is tried.
    }
  }
  throw new Error(`bladefcgi ${ownVersion} is no longer installed; restart the pool`);
}
