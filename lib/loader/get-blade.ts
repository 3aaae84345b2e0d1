import type { Blade } from './types';

/** The app may import another copy of this package than the pool runs, so they meet at a global. */
const GETTER = Symbol.for('bladefcgi.getBlade');

/** A thread inherits this mark from a process that uses its pool's `blade`. */
export const THREAD_MARK = 'bladefcgi.hasPool';

const holder = globalThis as { [GETTER]?: () => Blade };

/** Returns the pool's `blade`, or undefined outside a pool and in a worker thread. */
export const getBlade = (): Blade | undefined => holder[GETTER]?.();

export function offerBlade(getter: () => Blade): void {
  Object.defineProperty(holder, GETTER, { value: getter });
}
