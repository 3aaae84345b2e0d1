// Runs in every process of the pool before it serves. What it creates is shared by name.
import { mkdir } from 'node:fs/promises';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { setInterval } from 'node:timers/promises';
import { NoteStore } from './notes.js';

const MINUTE = 60_000;

/** @param {import('bladefcgi').Blade} blade */
export default async function loader(blade) {
  const directory = process.env.NOTES_DIR ?? join(tmpdir(), `bladefcgi-notes-${userInfo().uid}`);
  await blade.once('create the directory', () =>
    mkdir(directory, { recursive: true, mode: 0o700 }),
  );
  const notes = new NoteStore(directory);

  // However many workers there are, one process deletes old notes.
  const expired = blade.newCounter('notes_expired_total', { help: 'Notes deleted for their age.' });
  blade.requestAuxiliaryProcess('janitor', async (signal) => {
    for await (const maxAge of setInterval(MINUTE, 60 * MINUTE, { signal })) {
      expired.inc(await notes.deleteOlderThan(maxAge));
    }
  });

  return {
    env: {
      notes,
      // Deriving a key takes 32 MB and a whole core, so the pool does two at a time.
      keySlots: blade.newSemaphore('key_slots', 2),
      saved: blade.newAtomicInt64('notes_saved', 0),
      workerIndex: blade.workerIndex,
    },
  };
}
