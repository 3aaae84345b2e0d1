import { checkFunction, checkName, refuse } from '../shared/arguments';
import { SharedAtomic } from '../shared/atomic';
import { WakeUps } from '../shared/wake-ups';
import { declareMetric, exposedNames, type AnyMetricOptions } from '../shared/declare-metric';
import type { Memory } from '../shared/memory';
import { SharedCounter, SharedGauge, SharedHistogram } from '../shared/metrics';
import { SharedSemaphore } from '../shared/semaphore';
import type { SeriesTable, Shape } from '../shared/series';
import type { Blade, MetricsSource } from './types';

type Auxiliaries = Map<string, (signal: AbortSignal) => unknown>;

/** A process runs the loader, then loads the app, and then has `loaded`. */
export type Stage = 'loader' | 'app' | 'loaded';

export interface BladeContext {
  stage(): Stage;
  /** This is false under `bladefcgi run`, where an auxiliary process runs only the loader. */
  auxiliariesLoadApp: boolean;
  addMetricsSource(source: MetricsSource): void;
  workerIndex: number | undefined;
  applicationPath: string;
  loadApplication(): Promise<unknown>;
}

export interface OpenBlade {
  blade: Blade;
  auxiliaries: Auxiliaries;
}

/** Two objects may share a name only if they are of different kinds. */
type Kind = 'semaphore or atomic' | 'cache' | 'channel' | 'metric' | 'auxiliary process' | 'once()';

const LINE_FEED = 10;

function octetOf(status: string | number): number {
  const octet = typeof status === 'string' && status.length === 1 ? status.charCodeAt(0) : status;
  // A line feed would break the lines of the stats socket.
  if (typeof octet !== 'number' || (octet & 0xff) !== octet || octet === LINE_FEED) {
    refuse(
      "a worker's status",
      'one character or a number from 0 to 255, other than a line feed',
      status,
    );
  }
  return octet;
}

/** Makes a loader's `blade`. Its methods use no `this`, so they can be passed around alone. */
export function makeBlade(memory: Memory, context: BladeContext): OpenBlade {
  const { workerIndex } = context;
  const { objects } = memory;
  const wakeUps = new WakeUps(objects);
  const auxiliaries: Auxiliaries = new Map();
  const taken = new Set<string>();

  // This throws once the app has loaded, so a `require` after it needs no `loadLate`.
  const claim = (kind: Kind, name: string): string => {
    checkName(name);
    if (context.stage() === 'loaded')
      throw new Error(`the ${kind} '${name}' cannot be created after the app has loaded`);
    if (taken.has(`${kind} ${name}`))
      throw new Error(`this process uses the ${kind} name '${name}' twice`);
    taken.add(`${kind} ${name}`);
    return name;
  };

  const metric = (
    type: Shape['type'],
    name: string,
    options: AnyMetricOptions = {},
  ): SeriesTable => {
    for (const exposed of exposedNames(type, name)) claim('metric', exposed);
    return declareMetric(objects, type, name, options);
  };

  const blade: Blade = {
    workerIndex,
    isWorker: () => workerIndex !== undefined,
    applicationPath: () => context.applicationPath,
    loadApplication: <App>() => context.loadApplication() as Promise<App>,

    setWorkerStatus(status) {
      if (workerIndex === undefined) throw new Error('setWorkerStatus works only in a worker');
      if (context.stage() === 'loader')
        throw new Error('setWorkerStatus cannot be called while the loader runs');
      memory.setStatus(octetOf(status));
    },

    requestAuxiliaryProcess(name, fn) {
      checkFunction('the second argument of requestAuxiliaryProcess', fn);
      if (context.stage() === 'app' && !context.auxiliariesLoadApp) {
        throw new Error('under bladefcgi run, only a --loader can request an auxiliary process');
      }
      auxiliaries.set(claim('auxiliary process', name), fn);
    },

    once<T>(name: string, fn: () => T) {
      checkFunction('the second argument of once', fn);
      claim('once()', name);
      const { runOnce }: typeof import('../shared/once') = require('../shared/once');
      return runOnce(objects, wakeUps, name, fn) as Promise<Awaited<T>>;
    },

    newSemaphore: (name, initial, options = {}) =>
      new SharedSemaphore(objects, wakeUps, claim('semaphore or atomic', name), initial, options),
    newAtomicInt64: (name, initial = 0) =>
      new SharedAtomic(objects, claim('semaphore or atomic', name), initial),
    newCache(name, options = {}) {
      claim('cache', name);
      const { SharedCache }: typeof import('../shared/cache') = require('../shared/cache');
      return new SharedCache(memory, name, options);
    },
    newChannel(name) {
      claim('channel', name);
      const { SharedChannel }: typeof import('../shared/channel') = require('../shared/channel');
      return new SharedChannel(memory.openChannel(name), wakeUps);
    },
    addMetricsSource(source) {
      checkFunction('the argument of addMetricsSource', source);
      context.addMetricsSource(source);
    },
    newCounter: (name, options) => new SharedCounter(metric('counter', name, options)),
    newGauge: (name, options) => new SharedGauge(metric('gauge', name, options)),
    newHistogram: (name, options) => new SharedHistogram(metric('histogram', name, options)),
  };
  return { blade: Object.freeze(blade), auxiliaries };
}
