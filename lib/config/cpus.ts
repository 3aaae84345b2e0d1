import { availableParallelism } from 'node:os';
import { cgroupCpuLimit } from './cgroup';

/** Node 20 counts the cores that a process may run on, but not its quota. */
export function availableCpus(): number {
  return Math.min(availableParallelism(), Math.ceil(cgroupCpuLimit()));
}
