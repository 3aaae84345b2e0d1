import type { Blade } from 'bladefcgi';

export default async (blade: Blade) => ({
  env: {
    hits: blade.newAtomicInt64('hits', 41),
    slots: blade.newSemaphore('slots', 1),
    arch: await blade.once('arch', () => process.arch),
  },
  app: await blade.loadApplication(),
});
