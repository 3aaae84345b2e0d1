// Each shortage has a `begin`, which resolves to the function that ends it. `prepare` runs before the
// pool starts, and may add to its command.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { closeSync, constants, openSync, readFileSync, rmSync } from 'node:fs';
import { mkdirSync, writeFileSync, writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { ADDON } from '../deploy/support.mjs';
import { defer } from '../support/pool.mjs';
import { isAlive, startProcess } from '../support/processes.mjs';
import { leaveFree, limitDescriptors } from './support.mjs';

export const DESCRIPTORS = 512;

function whileFileExists(path) {
  writeFileSync(path, '');
  return () => rmSync(path);
}

function fill(fd, code) {
  for (const size of [4096, 1]) {
    const bytes = Buffer.alloc(size, '\n');
    assert.throws(() => {
      for (;;) writeSync(fd, bytes);
    }, new RegExp(code));
  }
}

const HOLD_IN_FLIGHT = `
  const native = require(process.argv[1]);
  for (let sent = 1; sent > 0;) {
    const { send } = native.createDescriptorQueue();
    for (sent = 0; native.sendDescriptor(send, 0, '-');) sent++;
  }
  console.log('full');
  setTimeout(() => {}, 120_000);`;

/**
 * Has another process of the pool's user keep more descriptors in flight than the pool may. It goes
 * well past the limit, as a child that is still starting has some of its own, and soon frees them.
 */
export async function holdInFlight(scope, asUser, copy) {
  const script = [process.execPath, '-e', HOLD_IN_FLIGHT, join(copy, ADDON)];
  const limit = `--nofile=${2 * DESCRIPTORS}`;
  const holder = startProcess(scope, 'prlimit', [limit, ...asUser, ...script]);
  await holder.waitForLog(/full/);
  return () => holder.stop();
}

export const SHORTAGES = {
  "the workers' descriptors": { begin: ({ at }) => whileFileExists(at('hoard')) },

  "the overseer's descriptors": {
    async begin({ pool, asUser, below }) {
      await leaveFree(pool.pid, below(40), asUser);
      return () => isAlive(pool.pid) && limitDescriptors(pool.pid, DESCRIPTORS, asUser);
    },
  },

  'descriptors for connections': {
    begin({ load, below }) {
      const idle = load.add(DESCRIPTORS + below(DESCRIPTORS), { isDone: (sent) => sent > 0 });
      return () => void idle.then((sockets) => sockets.forEach((socket) => socket?.destroy()));
    },
  },

  'descriptors in flight': {
    begin: ({ scope, asUser, copy }) => holdInFlight(scope, asUser, copy),
  },

  'the hand-over queue and --concurrency': {
    prepare: ({ args, below }) => args.push(`--concurrency=${2 + below(6)}`),
    begin({ load }) {
      let isOver = false;
      void load.add(350, { work: 10, isDone: () => isOver });
      return () => (isOver = true);
    },
  },

  pipes: {
    prepare(setup) {
      const { scope, args, at } = setup;
      execFileSync('mkfifo', ['-m', '666', at('log')]);
      args.push('--log-file', at('log'), '--access-log', at('log'));
      const open = () => openSync(at('log'), constants.O_RDWR | constants.O_NONBLOCK);
      let text = '';
      const reader = new Socket({ fd: open() }).on('data', (chunk) => (text += chunk));
      defer(scope, () => reader.destroy());
      setup.readLog = () => text;
      setup.block = () => {
        const fd = open();
        fill(fd, 'EAGAIN');
        closeSync(fd);
        reader.pause();
        return () => reader.resume();
      };
    },
    begin({ at, block }) {
      const ends = [block(), whileFileExists(at('chatter'))];
      return () => ends.forEach((end) => end());
    },
  },

  'the disk': {
    prepare(setup) {
      const { args, before, at } = setup;
      mkdirSync(at('disk'));
      const mount = `mount -t tmpfs -o size=16m none "$0" && TMPDIR=$0 exec "$@"`;
      before.unshift('unshare', '--mount', 'sh', '-c', mount, at('disk'));
      for (const file of ['log-file', 'access-log', 'pid-file']) {
        args.push(`--${file}`, at(`disk/${file}`));
      }
      // The pool's view of the disk ends with the pool.
      let log;
      setup.onDisk = (name) => `/proc/${setup.pool.pid}/root${at(`disk/${name}`)}`;
      setup.readLog = () => {
        if (log === undefined) {
          log = openSync(setup.onDisk('log-file'));
          defer(setup.scope, () => closeSync(log));
        }
        return readFileSync(`/proc/self/fd/${log}`, 'utf8');
      };
    },
    begin({ onDisk, at }) {
      const fd = openSync(onDisk('filler'), 'w');
      rmSync(onDisk('filler'));
      fill(fd, 'ENOSPC');
      const endChatter = whileFileExists(at('chatter'));
      return () => (closeSync(fd), endChatter());
    },
  },
};
