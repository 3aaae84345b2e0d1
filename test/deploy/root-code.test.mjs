import assert from 'node:assert/strict';
import { chmodSync, chownSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { fullTest } from '../support/extent.mjs';
import { needsRoot } from '../support/pool.mjs';
import { runProgram } from '../support/processes.mjs';
import { ADDON, copyNode, createSite, NOBODY, startSite } from './support.mjs';

const STRANGER = 4321;
const args = ['--user', 'nobody'];

/** Changes a file's owner, group or mode, and gives the function that undoes it. */
function alter(path, change) {
  const apply = ({ uid, gid, mode }) => (chownSync(path, uid, gid), chmodSync(path, mode));
  const before = statSync(path);
  apply({ ...before, ...change });
  return () => apply(before);
}

const giveAway = (path, uid) => runProgram('chown', ['-R', String(uid), path]);

describe('the code that root runs', needsRoot, () => {
  test('a reload refuses a copy of which anything is in other hands', async (t) => {
    const site = createSite(t);
    site.deploy('old');
    const pool = await startSite(t, site, { args });
    assert.doesNotMatch(pool.log(), / warn /);
    site.deploy('new', { version: '8.0.0' });
    const copy = site.copyOf('new');
    const refuses = (place) =>
      assert.rejects(pool.reload(), ({ message }) => {
        const [, named] =
          /cannot take over: (?:--user can change )?([^\s,]+).*runs as root$/.exec(message) ?? [];
        assert.equal(named, place, message);
        return true;
      });

    const places = ['bin/bladefcgi.js', 'dist/log', 'dist/log/sink.js', ADDON, '.', '../../..'];
    const dependencies = ['..', '../commander/lib/help.js', '../mime-db/db.json', '../.bin'];
    for (const place of [...places, ...dependencies].map((name) => join(copy, name))) {
      const undo = alter(place, { uid: NOBODY });
      await refuses(place);
      undo();
    }
    const dist = join(copy, 'dist');
    for (const change of [{ mode: 0o757 }, { mode: 0o1777 }, { mode: 0o775, gid: NOBODY }]) {
      const undo = alter(dist, change);
      await refuses(dist);
      undo();
    }
    const undo = alter(dist, { uid: STRANGER });
    await assert.rejects(pool.reload(), /dist belongs to user 4321, and the overseer runs as root/);
    undo();

    // Node would look for a missing dependency in every directory above.
    renameSync(join(copy, '../mime-db'), join(site.top, 'mime-db'));
    await refuses(join(site.top, '..'));
    const apps = join(site.top, 'apps');
    mkdirSync(apps);
    chownSync(apps, NOBODY, NOBODY);
    symlinkSync('../mime-db', join(apps, 'link'));
    symlinkSync(join(apps, 'link'), join(copy, '../mime-db'));
    await refuses(apps);
    rmSync(join(copy, '../mime-db'));
    symlinkSync(join(site.top, 'mime-db'), join(copy, '../mime-db'));

    alter(dist, { mode: 0o775 });
    await pool.reload();
    assert.equal((await pool.status()).versions.bladefcgi, '8.0.0');
  });

  fullTest("the app's copy is refused, though its package.json is a link to root's", async (t) => {
    const site = createSite(t);
    site.deploy('old');
    const pool = await startSite(t, site, { args });
    site.deploy('new');
    const [bin, manifest] = ['bin/bladefcgi.js', 'package.json'].map((name) =>
      join(site.copyOf('new'), name),
    );
    writeFileSync(bin, `console.error('ran as', process.getuid());`);
    await giveAway(site.copyOf('new'), NOBODY);
    rmSync(manifest);
    symlinkSync(join(site.copyOf('old'), 'package.json'), manifest);
    await assert.rejects(pool.reload(), /cannot take over: \S+\/bladefcgi belongs to user 65534/);
  });

  fullTest("a Node is refused if it is the app's, or a new owner's", async (t) => {
    const site = createSite(t);
    site.deploy('old');
    site.link('node', process.execPath);
    const pool = await startSite(t, site, { args, node: join(site.top, 'node') });
    const other = join(site.top, 'other');
    writeFileSync(other, '#!/bin/sh\necho it ran >&2', { mode: 0o755 });
    site.link('node', other);
    chownSync(other, STRANGER, 0);
    await assert.rejects(pool.reload(), /other belongs to user 4321, and the overseer runs as/);
    chownSync(other, NOBODY, 0);
    await assert.rejects(pool.reload(), /--user can change \S+\/other, and the overseer runs as/);
  });

  fullTest("a start from the app's own copy warns, and its next copy is refused", async (t) => {
    const site = createSite(t);
    site.deploy('old');
    await giveAway(site.release('old'), NOBODY);
    const pool = await startSite(t, site, { args });
    assert.match(pool.log(), /warn .*--user can change \S+\/old, so a reload will refuse to upgr/);
    await pool.reload();
    site.deploy('new');
    await giveAway(site.release('new'), NOBODY);
    await assert.rejects(pool.reload(), /--user can change \S+\/new, and the overseer runs as/);
    assert.equal((await pool.ask()).label, 'old');
  });

  fullTest(
    "a start on a third user's Node, or with a preload, warns and can upgrade",
    async (t) => {
      const site = createSite(t);
      site.deploy('old');
      const node = copyNode(join(site.top, 'node'));
      await giveAway(join(site.top, 'node'), STRANGER);
      const before = ['env', 'NODE_OPTIONS=--require=node:os'];
      const pool = await startSite(t, site, { args, node, before });
      assert.match(
        pool.log(),
        /warn .*node belongs to user 4321, who can so choose what root runs/,
      );
      assert.match(pool.log(), /warn .*preloads run as root too/);
      site.deploy('new', { version: '8.0.0' });
      await pool.reload();
      assert.equal((await pool.status()).versions.bladefcgi, '8.0.0');
    },
  );

  fullTest("the new copy tries the settings with the rights of the pool's user", async (t) => {
    const site = createSite(t);
    site.deploy('old');
    const [config, secret] = ['pool.toml', 'secret.env'].map((name) => join(site.top, name));
    writeFileSync(secret, 'HIDDEN="', { mode: 0o600 });
    writeFileSync(config, 'user = "nobody"');
    chownSync(config, NOBODY, NOBODY);
    const pool = await startSite(t, site, { args: ['--config', config] });
    writeFileSync(config, 'env-file = "secret.env"');
    site.deploy('new');
    await assert.rejects(pool.reload(), /cannot take over: \S+ now names \S+secret.env, which/);
  });
});
