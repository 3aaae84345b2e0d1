// Judges whether root may run an installation. One that passes cannot change before it is run.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { exposureIn, exposureOf, realPath } from '../../common/app-paths';
import { log } from '../../common/log';
import { type Step, stepAt, stepsTo } from '../../common/path-steps';
import type { Settings } from '../../common/settings';
import type { Installation, Origin } from '../../common/succession-record';
import { manifestAt } from './installation';

const PARTS = ['package.json', 'bin', 'dist', 'build/Release/bladefcgi.node', 'prebuilds'];
/** This dependency has only C++ headers, so nothing looks for it. */
const NEVER_LOADED = 'node-addon-api';
const PRELOAD = /(?:^|\s)(?:-r|--require|--import|--(?:experimental[-_])?loader)\b/;

/** Lists the entries that decide what runs. Each is read only after the caller has accepted it. */
class Loaded {
  readonly #seen = new Set<string>();

  *of({ copy, node }: Installation, origin: Origin): Generator<Step> {
    for (const way of [origin.node, node.path, origin.bin]) yield* stepsTo(way);
    if (origin.ownsCopy || !existsSync(origin.bin)) {
      for (const step of stepsTo(origin.app)) if (!step.stats?.isFile()) yield step;
      if (existsSync(origin.app)) yield* this.#search('bladefcgi', realPath(origin.app));
    }
    for (const part of PARTS) yield* this.#tree(join(copy.path, part));
    const dist = join(copy.path, 'dist');
    if (existsSync(dist)) yield* this.#dependencies(copy.path, realPath(dist));
  }

  *#tree(path: string): Generator<Step> {
    for (const step of stepsTo(path)) {
      yield step;
      if (step.rest.length === 0) yield* this.#below(step);
    }
  }

  *#below({ path, stats }: Step): Generator<Step> {
    if (!stats?.isDirectory() || this.#seen.has(path)) return;
    this.#seen.add(path);
    for (const name of readdirSync(path)) {
      const step = stepAt(join(path, name), stats);
      yield step;
      yield* step.stats?.isSymbolicLink() ? this.#tree(step.path) : this.#below(step);
    }
  }

  /** Looks for a package as Node does. A place where it is not counts too, if it could be put there. */
  *#search(name: string, from: string): Generator<Step, string | undefined> {
    for (let at = from; ; at = dirname(at)) {
      const root = join(at, 'node_modules', name);
      if (statSync(at).isDirectory()) {
        for (const ending of ['', '.js', '.json', '.node']) yield* stepsTo(root + ending);
      }
      if (existsSync(join(root, 'package.json'))) return realPath(root);
      if (at === '/') return undefined;
    }
  }

  *#dependencies(root: string, from: string): Generator<Step> {
    for (const name of Object.keys(Object(manifestAt(root)?.dependencies))) {
      const found = name === NEVER_LOADED ? undefined : yield* this.#search(name, from);
      if (!found || this.#seen.has(`package ${found}`)) continue;
      this.#seen.add(`package ${found}`);
      yield* this.#tree(found);
      yield* this.#dependencies(found, found);
    }
  }
}

/** Names the first entry that the app's user can change, or that none of `owners` owns. */
function findFault(installation: Installation, origin: Origin, owners: number[]) {
  // In a user namespace, the system's files belong to another number than 0.
  const trusted = [0, statSync('/').uid, ...owners];
  try {
    for (const step of new Loaded().of(installation, origin)) {
      const { path, stats } = step;
      const exposure = exposureIn([step]);
      if (exposure) return `--user can change ${exposure.place}`;
      if (stats && !stats.isSymbolicLink() && !trusted.includes(stats.uid)) {
        return `${path} belongs to user ${stats.uid}`;
      }
    }
  } catch (error) {
    return `not every file can be checked (${(error as Error).message})`;
  }
  return undefined;
}

const ownersOf = ({ copy, node }: Installation): number[] => [copy.owner, node.owner];

/** Neither the app's user nor a new owner of the files may choose what root runs. */
export function refuseUnsafeCode(next: Installation, running: Installation, origin: Origin): void {
  const fault = process.geteuid?.() === 0 && findFault(next, origin, ownersOf(running));
  if (fault) throw new Error(`${fault}, and the overseer runs as root`);
}

/** A start does as root has asked, and says how someone else could choose what root does next. */
export function warnOfUnsafeStart(own: Installation, origin: Origin, settings: Settings): void {
  if (process.geteuid?.() !== 0) return;
  const { user, config } = settings;
  const refused = findFault(own, origin, ownersOf(own));
  const remedy = 'install bladefcgi and Node where only root can change them';
  if (refused) log.warn(`${refused}, so a reload will refuse to upgrade; ${remedy}`);
  if (user === undefined) return;
  const shared = !refused && ownersOf(own).some(Boolean) && findFault(own, origin, []);
  if (shared) log.warn(`${shared}, who can so choose what root runs; ${remedy}`);
  const place = config && exposureOf(config)?.place;
  if (place) {
    log.warn(`--user can change ${place}, and so the settings that root obeys at the next start`, {
      config,
    });
  }
  if (PRELOAD.test([process.env.NODE_OPTIONS, ...process.execArgv].join(' '))) {
    log.warn("Node's preloads run as root too, and at each upgrade; give the app's in --node-arg");
  }
}
