#!/usr/bin/env sh
// 2>/dev/null; BLADEFCGI_ODD_VARIABLES=$({ tr '\0\n' '\n\1' </proc/$$/environ | grep -av '^[A-Za-z_][A-Za-z0-9_]*='; } 2>/dev/null)
// 2>/dev/null; export BLADEFCGI_ODD_VARIABLES; exec node -- "$0" "$@"
// The shell runs the two lines above. Without that `--`, Node would take our --env-file for its own,
// and not every `env` can pass it. A shell drops variables with names such as `a.b`, so they are put back.
'use strict';

// In old syntax, so that an old Node gets as far as the message.
if (parseInt(process.versions.node, 10) < 20) {
  console.error('bladefcgi: needs Node.js 20 or later, but this is %s', process.versions.node);
  process.exit(1);
}

for (const entry of (process.env.BLADEFCGI_ODD_VARIABLES || '').split('\n')) {
  const at = entry.indexOf('=');
  if (at > 0) process.env[entry.slice(0, at)] = entry.slice(at + 1).replaceAll('\x01', '\n');
}
delete process.env.BLADEFCGI_ODD_VARIABLES;

require('../dist/cli/main.js').main();
