import { fork } from 'node:child_process';
import { once } from 'node:events';
import { openBlade } from '../../dist/loader/pool-blade.js';
import { native } from '../../dist/addon/index.js';
import { setLogDestination } from '../../dist/common/log.js';
import { defer } from '../support/cleanup.mjs';

export const newSegment = () => new native.Segment();

/** A loader's `blade` in this process, on a slot of its own. */
export function join(segment, { generation = 1, ...context } = {}) {
  const slot = segment.claimSlot('worker', 0, generation);
  let stage = 'loader';
  const opened = openBlade({ segment, slot, workerIndex: 0, stage: () => stage, ...context });
  return { slot, ...opened, seal: () => (stage = 'loaded') };
}

export function captureLog() {
  const records = [];
  setLogDestination((record) => records.push(record));
  return records;
}

/**
 * A real process on a slot of the segment, which is released when it dies, as the overseer does.
 * `run(fn, ...args)` calls `fn(blade, kept, ...args)` there; `kept` lasts from call to call.
 */
export function spawnMember(t, segment, { generation = 1, beforeRelease } = {}) {
  const slot = segment.claimSlot('worker', 0, generation);
  const child = fork(new URL('fixtures/member.cjs', import.meta.url), [slot], {
    stdio: ['ignore', 'inherit', 'inherit', segment.fd, 'ipc', 'pipe'],
    serialization: 'advanced',
    execArgv: [],
  });
  const exited = once(child, 'exit').then(([code, signal]) => {
    beforeRelease?.(slot);
    segment.releaseSlot(slot);
    return signal ?? code;
  });
  const kill = () => (child.kill('SIGKILL'), exited);
  defer(t, kill);

  const calls = [];
  child.on('message', ({ id, ...reply }) => {
    if ('error' in reply) calls[id].reject(reply.error);
    else calls[id].resolve(reply.value);
  });
  const run = (fn, ...args) =>
    new Promise((resolve, reject) => {
      const id = calls.push({ resolve, reject }) - 1;
      // A test may kill the process before the message is out.
      child.send({ id, source: String(fn), args }, () => {});
    });
  return { slot, pid: child.pid, run, kill, exited, signal: (name) => child.kill(name) };
}
