// @ts-check
import { freePort } from '../../scripts/lib/ports.mjs';
import { tempDir } from '../../test/support/cleanup.mjs';
import { runProgram } from '../../test/support/processes.mjs';
import { launch } from '../harness/launch.mjs';
import { beginLoad } from '../harness/load.mjs';
import { WITH_MEMORY_CAP } from '../harness/machine.mjs';
import { behindNginx } from '../harness/nginx.mjs';
import { family } from '../harness/usage.mjs';
import { KEEP_ALIVE_MS } from './cases.mjs';

/** @import { Context, Server } from '../harness/types.js' */
/** @import { App } from './cases.mjs' */

/**
 * @typedef {object} Plan
 * @property {string[]} start The arguments of Node.
 * @property {{ once: RegExp, args: string[] }} [second] A command to run once the first logs this.
 * @property {string[] | 'SIGHUP'} [reload]
 * @property {Record<string, string>} [env]
 * @property {string} [socket] Where it speaks FastCGI, instead of HTTP on the port.
 *
 * @typedef {(app: App, dir: string, port: string, context: Context) => Plan} Planner
 * @typedef {Server & { reload(): Promise<void> }} Running
 */

/**
 * Starts a real app behind an nginx of its own. Nothing is pinned to a core.
 * @param {Context} context
 * @param {App} app
 * @param {Planner} planner
 * @param {string} [node]
 * @returns {Promise<Running>}
 */
export async function startApp(context, app, planner, node = process.execPath) {
  const [dir, port] = [tempDir(context.scope), String(await freePort())];
  const plan = planner(app, dir, port, context);
  const env = {
    PORT: port,
    KEEP_ALIVE_TIMEOUT: KEEP_ALIVE_MS,
    NEXT_TELEMETRY_DISABLED: '1',
    TMPDIR: dir,
    ...plan.env,
  };
  // Linux shares the CPU among sessions. A pool's worker has its own, so each peer must too.
  const started = launch(
    context,
    ['setsid', ...WITH_MEMORY_CAP, node, ...plan.start],
    env,
    app.cwd,
  );
  /** @param {string[]} args */
  async function command(args) {
    const options = { env, cwd: app.cwd, encoding: 'utf8' };
    const { code, stdout, stderr } = await runProgram(node, args, options);
    if (code !== 0)
      throw new Error(`${args.join(' ')}: ${stdout}${stderr}${started.log().slice(-2000)}`);
  }
  if (plan.second) {
    await started.waitForLog(plan.second.once);
    await command(plan.second.args);
  }

  const { pid, stop } = started;
  const protocol = plan.socket ? 'fastcgi' : 'http';
  const direct = { name: app.title, pid, stop, socket: plan.socket ?? port };
  const server = await behindNginx(context, { ...direct, protocol }, []);
  const probe = ['--uri', app.readyPath, '--requests', 1];
  await started.waitUntil(async () => (await beginLoad(server, probe).report).replies > 0);

  async function reload() {
    const [from, processes] = [started.log().length, family(pid).length];
    if (plan.reload === 'SIGHUP') {
      started.signal(plan.reload);
      await started.waitForLog(/reloaded/, { from });
    } else await command(plan.reload ?? []);
    // Old workers that stayed would pile up, and fill the machine.
    await started.waitUntil(() => family(pid).length <= processes, 'the old workers to exit');
  }
  return { ...server, reload };
}
