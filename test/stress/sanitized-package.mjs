import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { addonFlags, addonSources, writeUnit } from '../../scripts/lib/addon.mjs';
import { filesUnder, inRoot, run } from '../../scripts/lib/project.mjs';
import { makeIfStale } from '../../scripts/lib/stamp.mjs';

export const SANITIZERS = {
  address: {
    flags: '-fsanitize=address,undefined',
    runtime: 'libasan.so',
    // Node does not free everything at its exit.
    options: ['ASAN_OPTIONS', 'detect_leaks=0'],
  },
  thread: {
    flags: '-fsanitize=thread',
    runtime: 'libtsan.so',
    // Node itself is not instrumented, so only the addon's own accesses can be judged.
    options: [
      'TSAN_OPTIONS',
      'ignore_interceptors_accesses=1:report_thread_leaks=0:report_signal_unsafe=0',
    ],
  },
};

const libraryPath = (name) =>
  execFileSync('g++', [`-print-file-name=${name}`])
    .toString()
    .trim();

/** Makes a copy of the package whose addon has that sanitizer. Reports go to files in `logs`. */
export function sanitizedPackage(name, logs) {
  const { flags, runtime, options } = SANITIZERS[name];
  const directory = `build/stress/${name}`;
  const addon = `${directory}/build/Release/bladefcgi.node`;
  mkdirSync(inRoot(directory, 'build/Release'), { recursive: true });
  makeIfStale(addon, filesUnder('native'), () => {
    const unit = writeUnit(`${directory}/addon.cc`, addonSources());
    const checks = [
      flags,
      '-fno-sanitize-recover=all',
      '-D_GLIBCXX_ASSERTIONS',
      '-g1',
      '-O1',
      '-I.',
    ];
    run('g++', [
      ...addonFlags(),
      ...checks,
      '-shared',
      '-fPIC',
      '-Wl,-z,nodelete',
      '-o',
      addon,
      unit,
    ]);
  });
  for (const part of ['bin', 'dist', 'package.json']) {
    rmSync(inRoot(directory, part), { recursive: true, force: true });
    cpSync(inRoot(part), inRoot(directory, part), { recursive: true });
  }
  const logPath = `log_path=${join(logs, 'report')}`;
  return {
    bin: inRoot(directory, 'bin/bladefcgi.js'),
    env: {
      // The runtime finds the C++ library's functions only if that is loaded at the start too.
      LD_PRELOAD: `${libraryPath(runtime)} ${libraryPath('libstdc++.so')}`,
      UBSAN_OPTIONS: logPath,
      [options[0]]: `${options[1]}:${logPath}`,
    },
  };
}
