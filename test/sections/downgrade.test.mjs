import assert from 'node:assert/strict';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { buildRelease } from '../../scripts/lib/releases.mjs';
import { ADDON } from '../deploy/support.mjs';
import { fullTest } from '../support/extent.mjs';
import { consumer, job, SELDOM, startUpgradable, WEB } from './support.mjs';

/** This release can take over a pool, and knows no sections. */
const RELEASED = 'af40993';

fullTest(
  `a downgrade to ${RELEASED} is refused until the pool has only what that knows`,
  async (t) => {
    const root = buildRelease(RELEASED);
    const pool = await startUpgradable(t, WEB, consumer('mail'));
    pool.deploy('old', { version: '1.1.0', addon: join(root, ADDON) });
    for (const part of ['bin', 'dist']) {
      rmSync(join(pool.copyOf('old'), part), { recursive: true });
      cpSync(join(root, part), join(pool.copyOf('old'), part), { recursive: true });
    }
    const reloadInto = (label, ...parts) => {
      pool.link('current', `releases/${label}`);
      pool.configure(WEB, ...parts);
      return pool.ask('reload');
    };
    const refusal = /cannot take over: it knows no processes/;

    await assert.rejects(reloadInto('old', consumer('mail')), /cannot take over: .*processes/);
    await assert.rejects(reloadInto('old'), refusal);
    assert.deepEqual(pool.story('mail'), ['mail start a']);
    for (const part of [job('sweep', SELDOM), 'overlap = false']) {
      await reloadInto('a', part);
      await assert.rejects(reloadInto('old'), refusal);
    }
    await reloadInto('a');
    pool.link('current', 'releases/old');
    await assert.rejects(pool.ask('restart'), refusal);
    assert.equal((await pool.request('/')).text, 'a');

    await reloadInto('old');
    assert.equal((await pool.request('/')).text, 'old');
    assert.equal((await pool.status()).versions.bladefcgi, '1.1.0');
  },
);
