import { log } from '../common/log';
import { THREAD_MARK } from './get-blade';
import type { Blade } from './types';

/**
 * Makes a new `blade` whose objects live in this process alone, as in `getBlade() ?? localBlade()`.
 * It needs no addon, and works on any system.
 */
export function localBlade(): Blade {
  // These load late, since an app in a pool imports this package too and would pay for them.
  const { makeBlade } = require('./blade') as typeof import('./blade');
  const { localMemory } = require('../shared/local') as typeof import('../shared/local');
  const threads = require('node:worker_threads') as typeof import('node:worker_threads');
  if (!threads.isMainThread && threads.getEnvironmentData(THREAD_MARK)) {
    log.difference("a worker thread's localBlade() shares nothing with its pool");
  }

  const { blade } = makeBlade(localMemory(), {
    // Nothing tells when the app has loaded, so objects can be made at any time.
    stage: () => 'app',
    auxiliariesLoadApp: true,
    addMetricsSource() {},
    workerIndex: 0,
    applicationPath: process.argv[1] ?? '',
    loadApplication: () => Promise.reject(new Error('loadApplication works only in a pool')),
  });
  return Object.freeze<Blade>({
    ...blade,
    requestAuxiliaryProcess(name, fn) {
      blade.requestAuxiliaryProcess(name, fn);
      log.warn('an auxiliary process runs only in a pool', { name });
    },
  });
}
