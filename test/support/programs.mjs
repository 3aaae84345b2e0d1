import { findProgram } from '../../scripts/lib/project.mjs';

export { findProgram };

/** Options for `test` or `describe` that skip it, by name, unless these programs are installed. */
export function needs(...names) {
  const absent = names.filter((name) => !findProgram(name));
  return absent.length > 0 ? { skip: `not installed: ${absent.join(', ')}` } : {};
}

export const needsRoot = process.getuid() === 0 ? {} : { skip: 'not root' };
