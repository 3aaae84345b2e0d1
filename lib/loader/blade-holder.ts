import { loadLate } from '../common/load-late';
import type { OpenBlade, Stage } from './blade';
import { offerBlade } from './get-blade';
import type { PoolContext } from './pool-blade';

type Context = Omit<PoolContext, 'stage' | 'loadApplication'>;

const loadBlade = loadLate<typeof import('./pool-blade')>('getBlade()', () =>
  require('./pool-blade'),
);

/** Makes a process's one `blade` when it is first wanted, so a pool that uses none pays nothing. */
export class BladeHolder {
  stage: Stage = 'loader';
  loadApplication = (): Promise<unknown> =>
    Promise.reject(new Error('loadApplication cannot be called from a preload'));
  opened: OpenBlade | undefined;

  constructor(private readonly context: Context) {
    offerBlade(() => this.open().blade);
  }

  open(): OpenBlade {
    return (this.opened ??= loadBlade().openBlade({
      ...this.context,
      stage: () => this.stage,
      loadApplication: () => this.loadApplication(),
    }));
  }
}
