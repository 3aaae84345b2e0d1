import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync, readdirSync, readlinkSync } from 'node:fs';
import { defer } from './cleanup.mjs';
import { findProgram } from './programs.mjs';
import { waitFor } from './wait.mjs';

/** Every process is read at each scan, and Node reads UTF-8 by a path that is twice as fast. */
function readProc(pid, file, encoding = 'utf8') {
  try {
    return readFileSync(`/proc/${pid}/${file}`, encoding);
  } catch {
    return '';
  }
}

function statOf(pid) {
  const stat = readProc(pid, 'stat');
  const [state, parent, ...rest] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const alive = stat !== '' && state !== 'Z' && state !== 'X';
  return { alive, stopped: state === 'T', parent: Number(parent), startedAt: rest[17] };
}

/** A pid is soon used again, but not by a process that started at the same time. */
export const identityOf = (pid) => `${pid} ${statOf(pid).startedAt}`;

const allPids = () => readdirSync('/proc').map(Number).filter(Boolean);

/** False for a zombie too. */
export const isAlive = (pid) => statOf(pid).alive;

export const isStopped = (pid) => statOf(pid).stopped;

/** How often its main thread has gone to sleep. */
export const sleepsOf = (pid) =>
  Number(/^voluntary_ctxt_switches:\s+(\d+)/m.exec(readProc(pid, 'status'))[1]);

export const titleOf = (pid) => readProc(pid, 'cmdline', 'latin1').replaceAll('\0', ' ').trim();

/** The live children of a process, as `{ pid, title }`. */
export function childrenOf(parent) {
  return allPids()
    .filter((pid) => statOf(pid).parent === parent && isAlive(pid))
    .map((pid) => ({ pid, title: titleOf(pid) }));
}

/** A process's descriptors as `{ fd, path, target }`, less those that close while they are listed. */
export function linksOf(pid) {
  return readdirSync(`/proc/${pid}/fd`).flatMap((fd) => {
    const path = `/proc/${pid}/fd/${fd}`;
    try {
      return [{ fd, path, target: readlinkSync(path) }];
    } catch {
      return [];
    }
  });
}

/** What a process's descriptors point at, such as `socket:[123]`. */
export const descriptorsOf = (pid) => linksOf(pid).map(({ target }) => target);

/** Runs `work`, then waits until none of `pids` has more descriptors open than before. */
export async function assertNoDescriptorLeak(pids, work) {
  const before = pids.map((pid) => descriptorsOf(pid).length);
  await work();
  await waitFor(() => pids.every((pid, i) => descriptorsOf(pid).length <= before[i]), {
    timeout: 10_000,
    what: () => `descriptor counts ${before} again: ${JSON.stringify(pids.map(descriptorsOf))}`,
  });
}

/** The TCP ports that a process listens on, in the order of its descriptors. */
export function listeningPorts(pid) {
  const rows = ['net/tcp', 'net/tcp6']
    .flatMap((file) => readProc(pid, file).split('\n'))
    .map((line) => line.trim().split(/\s+/))
    .filter((row) => row[3] === '0A');
  const ports = new Map(rows.map((row) => [`socket:[${row[9]}]`, row[1].split(':')[1]]));
  return descriptorsOf(pid).flatMap((fd) => (ports.has(fd) ? [parseInt(ports.get(fd), 16)] : []));
}

/**
 * Our own environment, with `env` added. Extra certificates triple the time that Node 20 takes to
 * start, so a program that reaches a registry has to be given NODE_EXTRA_CA_CERTS in `env`.
 */
const environmentWith = (env) => ({
  ...process.env,
  NODE_TEST_CONTEXT: undefined,
  NODE_EXTRA_CA_CERTS: undefined,
  ...env,
});

function kill(pid, signal) {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

/**
 * Starts a program, and at the end of the test stops it and fails if any descendant outlives it.
 * `options` are spawn's, plus `stopSignal`; `env` is added to our own environment.
 */
export function startProcess(t, program, args, { env, stopSignal = 'SIGTERM', ...options } = {}) {
  // Descendants are known by this variable, which survives a new parent, group or session.
  const mark = randomUUID();
  const child = spawn(findProgram(program) ?? program, args, {
    stdio: ['ignore', 'pipe', 'pipe'],
    ...options,
    env: environmentWith({ ...env, TEST_PROCESS_MARK: mark }),
  });
  const output = { all: '', stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name]?.setEncoding('utf8').on('data', (text) => {
      output[name] += text;
      output.all += text;
    });
  }

  let ending;
  const exited = new Promise((resolve, reject) => {
    child.on('error', reject).on('exit', (code, signal) => {
      ending = { code, signal };
      // Its last words come first, unless a descendant holds the pipes open.
      const giveUp = setTimeout(resolve, 2000, ending);
      child.on('close', () => (clearTimeout(giveUp), resolve(ending)));
    });
  });

  async function stop(signal = stopSignal) {
    child.kill(signal);
    const lastResort = setTimeout(() => child.kill('SIGKILL'), 20_000);
    return exited.finally(() => clearTimeout(lastResort));
  }

  defer(t, async () => {
    // Servers that set their title overwrite their environment, so they are noted beforehand.
    const known = ending ? [] : childrenOf(child.pid).map(({ pid }) => identityOf(pid));
    await stop();
    const isOurs = (pid) =>
      known.includes(identityOf(pid)) || readProc(pid, 'environ').includes(mark);
    const left = () => allPids().filter((pid) => isOurs(pid) && isAlive(pid));
    if (await waitFor(() => left().length === 0, { timeout: 10_000 }).catch(() => false)) return;
    const leaked = left().map((pid) => ({ pid, title: titleOf(pid) }));
    for (const { pid } of leaked) kill(pid, 'SIGKILL');
    assert.deepEqual(leaked, [], `${program} left processes behind`);
  });

  /** As `waitFor`, but it fails at once, with the log, if the program has exited. */
  async function waitUntil(condition, what = String(condition)) {
    const describe = () => `${what}; ${program} wrote:\n${output.all}`;
    const value = await waitFor(() => ending ?? condition(), { what: describe });
    if (value !== ending) return value;
    await exited;
    const last = await (async () => condition())().catch(() => undefined);
    return last || assert.fail(`exited with ${ending.code ?? ending.signal} before ${describe()}`);
  }

  return {
    pid: child.pid,
    child,
    /** Resolves with `{ code, signal }`. */
    exited,
    stop,
    signal: (name) => child.kill(name.startsWith('SIG') ? name : `SIG${name}`),
    /** Standard output and error so far, together. */
    log: () => output.all,
    stdout: () => output.stdout,
    stderr: () => output.stderr,
    waitUntil,
    /** Resolves with the match. `from` is an earlier `log().length`. */
    waitForLog: (pattern, { from = 0 } = {}) =>
      waitUntil(() => output.all.slice(from).match(pattern), `a log line matching ${pattern}`),
  };
}

/** Runs a program to its end: `{ code, signal, stdout, stderr }`. `input` is its standard input. */
export function runProgram(program, args, { input, env, encoding = 'utf8', ...options } = {}) {
  const child = spawn(findProgram(program) ?? program, args, {
    timeout: 60_000,
    killSignal: 'SIGKILL',
    stdio: [input === undefined ? 'ignore' : 'pipe', 'pipe', 'pipe'],
    ...options,
    env: environmentWith(env),
  });
  const [stdout, stderr] = [[], []];
  child.stdout?.on('data', (chunk) => stdout.push(chunk));
  child.stderr?.on('data', (chunk) => stderr.push(chunk));
  child.stdin?.on('error', () => {}).end(input);
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => {
      const bytes = Buffer.concat(stdout);
      resolve({
        code,
        signal,
        stdout: encoding === 'buffer' ? bytes : bytes.toString(encoding),
        stderr: Buffer.concat(stderr).toString(),
      });
    });
  });
}
