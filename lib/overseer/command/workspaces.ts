import { existsSync, readdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { UsageError } from '../../common/errors';
import { readTextFile } from '../../config/text-file';
import { readManifest } from './package-script';

/** This finds the value of `packages` in pnpm-workspace.yaml, up to the next key. */
const PNPM_PACKAGES = /^packages:(.*(?:\n(?!\w).*)*)/m;

/** Lists the patterns by which `root` names its workspaces, if it has any. */
function patternsIn(root: string, launcher: string): string[] | undefined {
  const path = join(root, launcher === 'pnpm' ? 'pnpm-workspace.yaml' : 'package.json');
  if (!existsSync(path)) return undefined;
  if (launcher === 'pnpm') {
    const [, list = ''] = PNPM_PACKAGES.exec(readTextFile(path, 'workspace file')) ?? [];
    return list.replace(/#.*|^\s*- /gm, '').match(/[^\s,'"[\]]+/g) ?? [];
  }
  const { workspaces } = readManifest(path);
  const list: unknown = Array.isArray(workspaces) ? workspaces : Object(workspaces).packages;
  return Array.isArray(list) ? list.map(String) : undefined;
}

function directoriesIn(directory: string): string[] {
  try {
    return readdirSync(directory, { withFileTypes: true })
      .filter((entry) => entry.isDirectory() && !/^(?:\.|node_modules$)/.test(entry.name))
      .map(({ name }) => name);
  } catch {
    return [];
  }
}

/** Lists the packages at a pattern's `steps`, which may use `*` and `**`. Node 20 has no glob. */
function packagesAt(directory: string, steps: string[]): string[] {
  const [step, ...rest] = steps;
  if (step === undefined) return existsSync(join(directory, 'package.json')) ? [directory] : [];
  if (!step.includes('*')) return packagesAt(join(directory, step), rest);
  const shape = new RegExp(`^${step.replace(/[^\w*]/g, '\\$&').replace(/\*+/g, '.*')}$`);
  const below = directoriesIn(directory)
    .filter((name) => shape.test(name))
    .flatMap((name) => packagesAt(join(directory, name), step === '**' ? steps : rest));
  return step === '**' ? [...packagesAt(directory, rest), ...below] : below;
}

/** Lists the workspaces of the nearest project at or above `root` that has any. */
function workspacesAround(root: string, launcher: string): string[] {
  const patterns = patternsIn(root, launcher);
  if (!patterns) return dirname(root) === root ? [] : workspacesAround(dirname(root), launcher);
  const expand = (pattern: string): string[] => packagesAt(root, pattern.split('/'));
  const excluded = patterns.flatMap((each) => (each.startsWith('!') ? expand(each.slice(1)) : []));
  return [...new Set(patterns.flatMap(expand))].filter((path) => !excluded.includes(path));
}

/** Finds the one workspace that `wanted` selects, by its package's name or by its place. */
export function findWorkspace(wanted: string[], directory: string, launcher: string): string {
  const all = workspacesAround(directory, launcher);
  const named = (isMeant: (name: string) => boolean): string[] =>
    all.filter((path) => isMeant(String(readManifest(join(path, 'package.json')).name)));
  const selected = wanted.flatMap((text) => {
    const found = [
      named((name) => name === text),
      // Only pnpm lets the scope be left out.
      launcher === 'pnpm' ? named((name) => name.endsWith(`/${text}`)) : [],
      all.filter((path) => [path, dirname(path)].includes(resolve(directory, text))),
    ].find((paths) => paths.length > 0);
    if (found) return found;
    throw new UsageError(
      `there is no workspace ${text} at ${directory}; give its package's whole name, or its directory as --cwd`,
    );
  });
  const [only, second] = new Set(selected);
  if (only && !second) return only;
  throw new UsageError(`${wanted.join(', ')} is more than one workspace; a pool runs one program`);
}
