import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { UsageError } from '../../dist/common/errors.js';
import { readSettings } from '../../dist/config/settings.js';
import { tempDir } from '../support/cleanup.mjs';

const APP = 'command = "node web.js"\nhttp = 3000\n';
const MAIL = '[processes.mail]\ncommand = "node mail.js"\n';
const NIGHT = '[jobs.night]\ncommand = "node night.js"\n';
const NIGHTLY = `${NIGHT}schedule = "30 2 * * *"\n`;

function configFile(t) {
  const path = join(tempDir(t), 'pool.toml');
  const read = (text) => {
    writeFileSync(path, text);
    return readSettings({ config: { texts: [path], origin: '--config', base: '/' } }, '/');
  };
  return { path, directory: dirname(path), read };
}

/** Each case is a file's text, and a pattern for what its error says after the file's name. */
function assertRefused(t, cases) {
  const { path, read } = configFile(t);
  for (const [text, pattern] of cases) {
    assert.throws(
      () => read(text),
      (error) => {
        assert.ok(error instanceof UsageError, error.stack);
        assert.ok(error.message.startsWith(`${path}: `), error.message);
        assert.match(error.message.slice(`${path}: `.length), pattern);
        return true;
      },
      text,
    );
  }
}

const pick = (from, like) => Object.fromEntries(Object.keys(like).map((key) => [key, from[key]]));

const SHARED = `cwd = "www"
node-arg = ["--no-warnings"]
max-memory = "1G"
stop-signal = "SIGINT"
stop-timeout = "20s"
cleanup-timeout = "8s"
wait-ready = true
overlap = false
`;

test("sections inherit the pool's way to run and stop a program", (t) => {
  const { read, directory } = configFile(t);
  const { sections } = read(`${APP}${SHARED}before-deploy = "node up.js"\n${MAIL}${NIGHTLY}`);
  const [mail, night, migration] = sections.map(({ settings }) => settings);
  const inherited = {
    directory: join(directory, 'www'),
    nodeArg: ['--no-warnings'],
    maxMemory: 2 ** 30,
    stopSignal: 'SIGINT',
    stopTimeout: 20_000,
    cleanupTimeout: 8000,
  };
  assert.deepEqual(pick(mail, inherited), inherited);
  assert.deepEqual([mail.waitReady, mail.overlap], [true, false]);
  assert.deepEqual(pick(night, inherited), inherited);
  assert.deepEqual(pick(migration, inherited), { ...inherited, maxMemory: 0 });
});

test("a section's own keys win, and reach neither the pool nor another section", (t) => {
  const { read, directory } = configFile(t);
  const keys = `cwd = "post"
node-arg = []
max-memory = 0
stop-signal = "SIGTERM"
stop-timeout = "3s"
cleanup-timeout = 0
wait-ready = false
overlap = true
`;
  const own = {
    directory: join(directory, 'post'),
    nodeArg: [],
    maxMemory: 0,
    stopSignal: 'SIGTERM',
    stopTimeout: 3000,
    cleanupTimeout: 0,
    waitReady: false,
    overlap: true,
  };
  const pool = read(`${APP}${SHARED}${MAIL}${keys}[processes.other]\ncommand = "node a.js"`);
  const [mail, other] = pool.sections.map(({ settings }) => pick(settings, own));
  assert.deepEqual(mail, own);
  const alone = pick(read(APP + SHARED), own);
  assert.deepEqual([pick(pool, own), other], [alone, alone]);
});

test("the workers' number, age and cluster mode are not inherited", (t) => {
  const { read } = configFile(t);
  const top = `${APP}workers = 3\nmax-age = "1h"\ncluster = true\n`;
  const [mail, night] = read(top + MAIL + NIGHTLY).sections;
  assert.deepEqual([mail.count, mail.settings.maxAge, mail.settings.cluster], [1, 0, false]);
  assert.equal(night.settings.maxAge, 0);

  const [many, timed] = read(
    `${top}${MAIL}count = 2\nmax-age = 5\ncluster = true\n${NIGHTLY}timeout = "1m"\ntimezone = "Asia/Tokyo"`,
  ).sections;
  assert.deepEqual([many.count, many.settings.maxAge, many.settings.cluster], [2, 5000, true]);
  assert.deepEqual([timed.settings.maxAge, timed.timezone], [60_000, 'Asia/Tokyo']);
});

test('an unknown key is named with the nearest valid one, or else with them all', (t) => {
  assertRefused(t, [
    [`${MAIL}cuont = 2`, /^processes\.mail: unknown key "cuont"; did you mean "count"\?$/],
    [`${MAIL}maxMemory = "1G"`, /^processes\.mail: .*"maxMemory"; did you mean "max-memory"/],
    [`${NIGHT}shedule = "@daily"`, /^jobs\.night: .*"shedule"; did you mean "schedule"/],
    [`${MAIL}[processes.mail.evn]`, /^processes\.mail: .*"evn"; did you mean "env"/],
    [`${MAIL}instances = 2`, /^processes\.mail: .*"instances"; a process takes .*\bcount\b/],
  ]);
});

test('a key in the wrong place is told where it belongs, and what is valid here', (t) => {
  assertRefused(t, [
    [`${MAIL}schedule = "@daily"`, /^processes\.mail: .*"schedule"; only a job has that; a proc/],
    [`${MAIL}timeout = 5`, /^processes\.mail: .*"timeout"; only a job has that; .*stop-timeout/],
    [`${NIGHTLY}max-age = 5`, /^jobs\.night: .*"max-age"; only a process has that; .* timeout/],
    [`${MAIL}workers = 2`, /^processes\.mail: .*"workers"; .*above the first section; .*count/],
    [`${MAIL}[processes.mail.env]\ncount = 2`, /^processes\.mail: env: "count" is an option/],
    ['[processes]\ncommand = "a"', /^processes\.command: .* as in \[processes\.NAME\]/],
    ['[[jobs]]\ncommand = "a"', /^jobs: expected a section, as in \[jobs\.NAME\]/],
  ]);
});

test('a misspelt table is named with the right one', (t) => {
  assertRefused(t, [
    ['[process.mail]', /^unknown key "process"; did you mean "processes"\?$/],
    ['[proceses.x]', /^unknown key "proceses"; did you mean "processes"\?$/],
    ['[job.x]', /^unknown key "job"; did you mean "jobs"\?$/],
    ['[Jobs.x]', /^unknown key "Jobs"; did you mean "jobs"\?$/],
    ['[[job]]', /^unknown key "job"; did you mean "jobs"\?$/],
    ['[envs]', /^unknown key "envs"; did you mean "env"\?$/],
  ]);
});

test('a table that is like none of ours gets the list of them, and no guess', (t) => {
  const listed = /^unknown key "\w+"; [^?]*\[env\], \[processes\.NAME\] and \[jobs\.NAME\]$/;
  const tables = ['[logs]', '[cors]', '[proxies.a]', '[progress]', '[worker.mail]', '[[apps]]'];
  assertRefused(
    t,
    tables.map((table) => [table, listed]),
  );
});

test('a value of the wrong type is refused', (t) => {
  assertRefused(t, [
    [`${MAIL}count = "two"`, /^processes\.mail: count: "two" /],
    [`${MAIL}count = 1.5`, /^processes\.mail: count: "1\.5" /],
    [`${MAIL}count = [2]`, /^processes\.mail: count: expected one value/],
    [`${MAIL}overlap = "maybe"`, /^processes\.mail: overlap: "maybe" /],
    [`${MAIL}env = 5`, /^processes\.mail: env: /],
    [`${NIGHTLY}timeout = true`, /^jobs\.night: timeout: "true" /],
    [`${NIGHT}schedule = 02:30:00`, /^jobs\.night: schedule: expected a string/],
    ['[processes.mail]\ncommand = true', /^processes\.mail: command: expected a command line/],
    [`${APP}before-deploy = false`, /^before-deploy: expected a command line/],
    [`${APP}[before-deploy]\ncommand = "a"`, /^before-deploy: expected a command line/],
    [`${MAIL}stop-timeout = 2\ncleanup-timeout = 2`, /^processes\.mail: cleanup-timeout: .*short/],
  ]);
});

test('a pasted non-breaking space is refused in a command', (t) => {
  assertRefused(t, [
    ['[processes.a]\ncommand = "node a.js\u00a0-v"', /^processes\.a: command: .*non-breaking/],
    [`${APP}before-deploy = "node\u00a0up.js"`, /^before-deploy: .*non-breaking space/],
  ]);
});

test('a section needs a command, and a job a schedule that comes in a known zone', (t) => {
  assertRefused(t, [
    ['[processes.mail]\ncount = 2', /^processes\.mail: it has no command$/],
    ['[processes.mail]\ncommand = []', /^processes\.mail: it has no command$/],
    ['[processes.mail]\ncommand = [""]', /^processes\.mail: it has no command$/],
    ['[jobs.night]\nschedule = "@daily"', /^jobs\.night: it has no command$/],
    [NIGHT, /^jobs\.night: it has no schedule$/],
    [`${NIGHT}schedule = "30 2 * *"`, /^jobs\.night: schedule: .* as in "30 2 \* \* \*"/],
    [`${NIGHT}schedule = "2030-01-01T02:30:00"`, /^jobs\.night: schedule: .*five fields/],
    [`${NIGHT}schedule = "61 2 * * *"`, /^jobs\.night: schedule: .*not a schedule: .*61/],
    [`${NIGHT}schedule = "0 0 30 2 *"`, /^jobs\.night: schedule: .*never comes/],
    [`${NIGHT}schedule = "@dayly"`, /^jobs\.night: schedule: .*did you mean "@daily"/],
    [`${NIGHTLY}timezone = "Europe/Helsinky"`, /^jobs\.night: timezone: .*"Europe\/Helsinki"\?/],
  ]);
});

test('a name belongs to one program, and is fit for a log', (t) => {
  assertRefused(t, [
    [`${MAIL}[jobs.mail]`, /^jobs\.mail: that name is taken/],
    [`${APP}[processes.app]`, /^processes\.app: that name is taken/],
    ['[jobs.before-deploy]', /^jobs\.before-deploy: that name is taken/],
    ['[processes."a\\nb"]\ncommand = "a"', /^processes\."a\\nb": /],
  ]);
  const { sections } = configFile(t).read('[processes.app]\ncommand = "node a.js"');
  assert.equal(sections[0].name, 'app');
});
