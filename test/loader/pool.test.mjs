import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fullTest, narrowed } from '../support/extent.mjs';
import { startPool, tempDir, waitFor } from '../support/pool.mjs';

/** A pool whose app answers `/NAME` with what the loader's entry `NAME` returns. */
async function startWithLoader(t, body, { args = [], ...options } = {}) {
  const dir = tempDir(t);
  const loader = join(dir, 'loader.mjs');
  const imports = `import { appendFileSync } from 'node:fs';
    import { setTimeout as sleep } from 'node:timers/promises';
    const note = (line) => appendFileSync('notes', line + '\\n');`;
  writeFileSync(loader, `${imports}\nexport default ${body};`);
  const source = `export default async (env) =>
    [200, {}, JSON.stringify((await env[env.PATH_INFO.slice(1)]()) ?? null)];`;
  const pool = await startPool(t, { dir, source, args: ['--loader', loader, ...args], ...options });
  const notes = join(dir, 'notes');
  return {
    ...pool,
    call: async (name) => (await pool.request(`/${name}`)).json(),
    notes: () => (existsSync(notes) ? readFileSync(notes, 'utf8').trim().split('\n') : []),
  };
}

test('shared objects outlive crashes and reloads, and once() runs again only for a reload', async (t) => {
  const pool = await startWithLoader(
    t,
    `async (blade) => {
      const runs = blade.newAtomicInt64('runs', 10);
      const slots = blade.newSemaphore('slots', 2);
      const run = await blade.once('migrate', () => sleep(20).then(() => Number(runs.incr())));
      return { env: {
        state: () => [run, Number(runs.load()), slots.value()],
        hold: () => slots.acquire().then(() => process.pid),
      } };
    }`,
    { args: ['--workers', 2] },
  );
  const holder = await pool.call('hold');
  assert.deepEqual(await pool.call('state'), [10, 11, 1]);
  for (const { pid } of pool.workers()) process.kill(pid, 'SIGKILL');
  await waitFor(async () => (await pool.call('state'))[2] === 2, {
    what: `the permit of ${holder}`,
  });
  assert.deepEqual(await pool.call('state'), [10, 11, 2]);
  pool.signal('HUP');
  await waitFor(async () => String(await pool.call('state')) === '11,12,2');
});

fullTest(
  'a worker that dies inside once() fails the reload, and the next one runs it again',
  async (t) => {
    const pool = await startWithLoader(
      t,
      `async (blade) => {
      const doomed = blade.newAtomicInt64('doomed');
      const run = await blade.once('migrate', () => {
        if (doomed.load()) process.kill(process.pid, 'SIGKILL');
        return doomed.store(1n), process.pid;
      });
      return { env: { run: () => run, spare: () => void doomed.store(0n) } };
    }`,
      { args: ['--workers', 2] },
    );
    const first = await pool.call('run');
    pool.signal('HUP');
    await pool.waitForLog(/reload failed.*\n.*was killed by SIGKILL while starting/);
    assert.equal(await pool.call('run'), first);
    await pool.call('spare');
    pool.signal('HUP');
    await pool.waitForLog(/reloaded/);
    assert.notEqual(await pool.call('run'), first);
  },
);

fullTest('a loader may wrap the app, and knows which process it is in', async (t) => {
  const pool = await startWithLoader(
    t,
    `async ({ loadApplication, applicationPath, isWorker, workerIndex }) => {
      const app = await loadApplication();
      const who = () => [applicationPath(), isWorker(), workerIndex];
      return { app: (env) => app({ ...env, PATH_INFO: '/who', who }) };
    }`,
  );
  assert.deepEqual(await pool.call('anything'), [join(pool.dir, 'app.mjs'), true, 0]);
});

test('one auxiliary process runs at a time, and is told when to end', async (t) => {
  const pool = await startWithLoader(
    t,
    `(blade) => {
      const work = blade.newSemaphore('work', 0, { reclaim: false });
      blade.requestAuxiliaryProcess('janitor', async (signal) => {
        note('start ' + blade.isWorker());
        try {
          for (;;) note(await work.acquire({ signal }).then(() => 'work'));
        } finally {
          await sleep(20);
          note('end');
        }
      });
      return { env: { wake: () => work.release() } };
    }`,
    { args: ['--workers', 2] },
  );
  await pool.call('wake');
  await waitFor(() => pool.notes().length === 2);
  assert.equal(pool.children().filter(({ title }) => title === 'Blade: janitor').length, 1);
  pool.signal('HUP');
  await waitFor(() => pool.notes().length === 4);
  assert.equal((await pool.stop()).code, 0);
  assert.deepEqual(pool.notes(), ['start false', 'work', 'end', 'start false', 'end']);
  assert.doesNotMatch(pool.log(), /error/i);
});

fullTest("an auxiliary's return or throw is a crash", async (t) => {
  const pool = await startWithLoader(
    t,
    `(blade) => {
      const starts = blade.newAtomicInt64('starts');
      blade.requestAuxiliaryProcess('flaky', (signal) => {
        const start = starts.incr();
        if (start === 1n) throw new Error('lost the database');
        if (start === 2n) return note('steady'), sleep(1e6, null, { signal });
      });
      if (blade.isWorker()) blade.requestAuxiliaryProcess('shy', () => {});
    }`,
  );
  await pool.waitForLog(/'flaky' returned; it must run until[^]*lost the database/);
  await pool.waitForLog(/did not request the auxiliary process 'shy'/);
  await waitFor(() => pool.notes().includes('steady'));
});

const badLoaders = [
  ['{}', /must export a function/],
  [
    '() => () => [200, {}, ""]',
    /must return \{ env, app \}, but returned a value of type Function/,
  ],
  ['() => ({ db: 1 })', /key "db"; entries for the app go inside env/],
  ['() => ({ env: new Map() })', /plain object as env, not a value of type Map/],
  ['() => ({ env: { blade: 1 } })', /env\.blade, but that name is reserved/],
  ['(blade) => blade.once("m", () => { throw new Error("no table"); })', /no table\n.*loader\.mjs/],
];
for (const [body, message] of narrowed(badLoaders, '{}')) {
  test(`the loader ${body} ends the start with one message`, async (t) => {
    const pool = await startWithLoader(t, body, { ready: false, args: ['--workers', 2] });
    assert.equal((await pool.exited).code, 1);
    assert.equal(pool.log().match(new RegExp(message, 'g'))?.length, 1, pool.log());
  });
}

fullTest('the example service saves a note and opens it with its passphrase', async (t) => {
  const example = (name) => new URL(`../../examples/service/${name}`, import.meta.url);
  const pool = await startPool(t, {
    app: example('app.js'),
    args: ['--loader', example('loader.js').pathname],
    env: { NOTES_DIR: join(tempDir(t), 'notes') },
  });
  const post = (uri, form) =>
    pool.request(uri, { method: 'POST', body: String(new URLSearchParams(form)) });
  const { status, headers } = await post('/notes', { text: 'héllo', passphrase: 'sesame' });
  assert.equal(status, 201);
  assert.equal((await post(headers.location, { passphrase: 'sesame' })).text, 'héllo');
  assert.equal((await post(headers.location, { passphrase: 'barley' })).status, 404);
  assert.match((await pool.request('/')).text, /Notes saved: 1\. Key slots free: 2\./);
  await waitFor(() => pool.children().some(({ title }) => title === 'Blade: janitor'));
});
