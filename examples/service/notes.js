import { createCipheriv, createDecipheriv, randomBytes, scrypt } from 'node:crypto';
import { readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';

const CIPHER = 'aes-256-gcm';
const ID = /^[0-9a-f]{32}$/;
const IV_BYTES = 12;
const TAG_BYTES = 16;

const deriveKey = (passphrase, id) =>
  promisify(scrypt)(passphrase, id, 32, { cost: 2 ** 15, maxmem: 2 ** 26 });

/** Notes in files, each encrypted under its own passphrase. */
export class NoteStore {
  #directory;

  constructor(directory) {
    this.#directory = directory;
  }

  /** Returns the note's id. */
  async save(text, passphrase) {
    const id = randomBytes(16).toString('hex');
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv(CIPHER, await deriveKey(passphrase, id), iv);
    const sealed = [iv, cipher.update(text), cipher.final(), cipher.getAuthTag()];
    await writeFile(join(this.#directory, id), sealed, { flag: 'wx', mode: 0o600 });
    return id;
  }

  /** Returns undefined for an unknown id or a wrong passphrase. */
  async read(id, passphrase) {
    const sealed = ID.test(id) && (await readFile(join(this.#directory, id)).catch(ignoreMissing));
    if (!sealed) return undefined;
    const key = await deriveKey(passphrase, id);
    const decipher = createDecipheriv(CIPHER, key, sealed.subarray(0, IV_BYTES));
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
    const text = decipher.update(sealed.subarray(IV_BYTES, -TAG_BYTES));
    try {
      return Buffer.concat([text, decipher.final()]).toString();
    } catch {
      return undefined;
    }
  }

  /** Returns how many it deleted. */
  async deleteOlderThan(milliseconds) {
    let deleted = 0;
    for (const id of (await readdir(this.#directory)).filter((name) => ID.test(name))) {
      const path = join(this.#directory, id);
      if (Date.now() - (await stat(path)).mtimeMs <= milliseconds) continue;
      await rm(path);
      deleted++;
    }
    return deleted;
  }
}

function ignoreMissing(error) {
  if (error.code !== 'ENOENT') throw error;
}
