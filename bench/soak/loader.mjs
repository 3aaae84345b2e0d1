export default async (blade) => ({
  env: { slots: blade.newSemaphore('slots', 2), uses: blade.newAtomicInt64('uses', 0) },
  app: await blade.loadApplication(),
});
