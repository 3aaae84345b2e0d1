// @ts-check
import { join } from 'node:path';
import { findProgram } from '../../scripts/lib/project.mjs';
import { tempDir } from '../../test/support/cleanup.mjs';
import { Missing, accepts, launch } from './launch.mjs';

/** Returns the socket of a Redis that saves nothing. @param {import('./types.js').Context} context */
export async function startRedis(context) {
  const program = findProgram('redis-server');
  if (!program) throw new Missing('Redis', 'redis-server');
  const dir = tempDir(context.scope);
  const socket = join(dir, 'redis.sock');
  const options = ['--port', '0', '--unixsocket', socket, '--save', '', '--dir', dir];
  await launch(context, [program, ...options]).waitUntil(() => accepts(socket));
  return socket;
}
