import { chmodSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const stacks = new WeakMap();

/** Like `t.after`, but last in, first out, and a step that throws does not skip the others. */
export function defer(t, step) {
  if (!stacks.has(t)) {
    stacks.set(t, []);
    t.after(() => unwind(stacks.get(t)));
  }
  stacks.get(t).push(step);
}

async function unwind(steps) {
  const errors = [];
  while (steps.length > 0) {
    try {
      await steps.pop()();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
}

/** Stands in for a test's `t` in a suite's hooks or a script. Call `close()` at the end. */
export function createScope() {
  const steps = [];
  return { after: (step) => steps.push(step), close: () => unwind(steps) };
}

/** A directory that goes with the test. Other users may enter it, as servers drop root. */
export function tempDir(t) {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'blade-')));
  chmodSync(dir, 0o755);
  defer(t, () => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  return dir;
}
