// A pool of a real earlier release must reload into the working tree, and back.
import assert from 'node:assert/strict';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { inRoot } from '../../scripts/lib/project.mjs';
import { buildRelease } from '../../scripts/lib/releases.mjs';
import { fullDescribe } from '../support/extent.mjs';
import { reserveAddress } from '../support/ports.mjs';
import { auditLedger, startLoad } from '../support/post-load.mjs';
import { http } from '../support/requests.mjs';
import { openWire } from '../support/wire.mjs';
import { ADDON, assertNothingLost, createSite, startSite } from './support.mjs';

/** This is the first release that can replace its overseer. */
const RELEASED = 'af40993';
const POOLS = {
  static: ['-n2', '--probation=200ms'],
  sticky: ['-n2', '--sticky=ip'],
  ondemand: ['-n2', '--pm=ondemand', '--idle-timeout=100ms'],
};

const versionAt = (root) => JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).version;

fullDescribe(`a pool of ${RELEASED}`, () => {
  let released;
  before(() => void (released = buildRelease(RELEASED)));

  function deploy(site, label, root) {
    site.deploy(label, { version: versionAt(root), addon: join(root, ADDON) });
    for (const part of ['bin', 'dist']) {
      rmSync(join(site.copyOf(label), part), { recursive: true });
      cpSync(join(root, part), join(site.copyOf(label), part), { recursive: true });
    }
  }

  for (const [kind, args] of Object.entries(POOLS)) {
    test(`that is ${kind} reloads into this tree and back under load, and loses nothing`, async (t) => {
      const site = createSite(t);
      const [web, metrics] = [await reserveAddress(t), await reserveAddress(t)];
      deploy(site, 'first', released);
      const pool = await startSite(t, site, {
        args: [...args, '--http', web.address, '--metrics', metrics.address],
      });
      const kept = await openWire(t, pool.socket);
      // Its worker drains under every overseer that follows.
      const held = pool.request('/hold');
      await pool.waitUntil(async () => (await pool.status()).semaphores[0].available === 0);
      const load = startLoad(t, web, { connections: 8 });

      for (const [round, root] of [inRoot(), released, inRoot(), released].entries()) {
        const label = `round${round}`;
        deploy(site, label, root);
        assert.deepEqual(await pool.reload(), { generation: round + 2 });
        assert.equal((await kept.ask('/')).json().label, label);
        await pool.waitUntil(async () => {
          const { versions, auxiliaries } = JSON.parse((await http(metrics, '/status')).text);
          const hasJanitor = auxiliaries.some(({ generation }) => generation === round + 2);
          return hasJanitor && versions.bladefcgi === versionAt(root);
        }, 'the monitor to show the new release');
        await pool.waitUntil(() => load.tally.instances.has(label));
      }

      writeFileSync(join(site.top, 'release'), '');
      assert.equal((await held).status, 200);
      await assertNothingLost(site, pool, await load.stop(), auditLedger);
      const { pid, reloads, restarts } = await pool.status();
      assert.deepEqual([pid, reloads, restarts.crash], [pool.pid, 4, 0]);
      assert.equal(pool.log().match(/replacing the overseer/g).length, 4);
      assert.equal((await pool.stop()).code, 0);
      assert.doesNotMatch(pool.log(), /\b(?:warn|error)\b/);
    });
  }

  test('that rests with no worker keeps its idle connection both ways', async (t) => {
    const site = createSite(t);
    deploy(site, 'first', released);
    const pool = await startSite(t, site, { args: POOLS.ondemand });
    const kept = await openWire(t, pool.socket);
    await kept.ask('/');
    for (const [label, root] of Object.entries({ up: inRoot(), down: released })) {
      await pool.waitUntil(async () => (await pool.status()).workers.length === 0);
      deploy(site, label, root);
      await pool.reload();
      assert.equal((await kept.ask('/')).json().label, label);
    }
  });
});
