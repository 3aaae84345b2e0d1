#!/usr/bin/env sh
// 2>/dev/null; exec node -- "$0" "$@"
// Without that `--`, Node would take our --env-file for its own. Not every `env` can pass it.
'use strict';

// In old syntax, so that an old Node gets as far as the message.
if (process.platform !== 'linux' || parseInt(process.versions.node, 10) < 20) {
  console.error(
    'bladefcgi: needs Linux and Node.js 20 or later, but this is Node.js %s on %s',
    process.versions.node,
    process.platform,
  );
  process.exit(1);
}

require('../dist/cli/main.js').main();
