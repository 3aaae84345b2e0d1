import { existsSync, statSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { Command, CommanderError } from 'commander';
import { disableDebuggerSignal } from '../child/debugger-signal';
import { describeError, exitStatusOf } from '../common/errors';
import { markConsoleForJournal } from '../log/journal';
import { CHECK_ARGUMENT, TAKE_OVER_ARGUMENT } from '../overseer/succession/protocol';
import { refuseGuessedArguments, refuseGuessedCommand, withOptionAdvice } from './advice';
import { refuseImportable } from './import/pointer';
import { addAppArguments, addAppOrProgram, addPoolOptions } from './pool-options';
import { wantsAllHelp } from './short-help';

/** A command's module exports a function of the command's name, which adds its options and action. */
const COMMANDS: Record<string, [module: string, summary: string]> = {
  list: ['./control', 'list the running pools that have a --name'],
  reload: ['./control', 'load new code and settings, and wait until they serve'],
  restart: ['./control', 'reload, but let the old code exit before the new starts'],
  rollback: ['./control', 'go back to the release that served before'],
  scale: ['./sections', 'set the number of workers, or of the copies of a process'],
  job: ['./sections', 'run a scheduled job now, and exit with its status'],
  exec: ['./exec', "run a program here, with the app's release, user and environment"],
  stop: ['./control', 'finish the requests in flight, and wait until the pool is gone'],
  status: ['./control', "print the pool's status; into a pipe, as JSON"],
  logs: ['./control', "print the end of the pool's log, and follow it"],
  top: ['./top', "watch a running pool's workers and requests"],
  profile: ['./diagnose', "find the functions that take the workers' CPU"],
  heap: ['./diagnose', "write a snapshot of one worker's heap"],
  request: ['./request', 'send one request to a FastCGI server and print the reply'],
  config: ['./sites', "print a web server's or systemd's configuration for a pool"],
  import: ['./import', "write config files from PM2's ecosystem file or a Procfile"],
};

/** The flag column has a fixed width, or one long flag would leave no room to wrap the help. */
const TERM_WIDTH = 30;

/** The first release lacked these commands, and took such a word for the app. */
const NEWER_COMMANDS =
  'run list logs profile heap help restart rollback scale job exec import'.split(' ');

const FORMS = `
ADDR is a path, PORT or :PORT (loopback), HOST:PORT, [IPV6]:PORT or fd:N.
A DURATION reads 500ms, 30s or 5m, and 0 is off. A SIZE reads 64k or 512M.
`;

const REFERENCE = `Each option is also a variable (BLADEFCGI_MAX_BODY) and a key (max-body).

Signals: TERM stops gracefully, INT now, QUIT at once; HUP and USR2 reload;
USR1 reopens the logs; TTIN and TTOU add and remove a worker.
`;

const EXAMPLES = `
Examples:
  bladefcgi run --listen /run/app.sock -- next start
  bladefcgi app.js 4 /run/app.sock
  bladefcgi --http 8080 --watch app.js
  bladefcgi --name shop --daemon --http 8080 app.js; bladefcgi reload shop`;

/** This loads late, so that help and the commands that only talk to a pool need no addon. */
const run = () => require('./run') as typeof import('./run');

/** A word such as `run` means APP if a file has that name, unless a `--` follows the word. */
function namesApp(name: string): boolean {
  if (!NEWER_COMMANDS.includes(name)) return false;
  const isFile = existsSync(name) && statSync(name).isFile();
  return isFile && !process.argv.slice(process.argv.indexOf(name)).includes('--');
}

/** What `config` prints away from Linux must be meant for another machine. */
function noteOtherSystem(command: Command): void {
  if (process.platform === 'linux' || command.parent?.name() !== 'config') return;
  console.error(
    "bladefcgi: any path, user or key that you did not give is this machine's, not the server's",
  );
}

async function exitAfter(pool: Promise<number>): Promise<void> {
  const status = await pool;
  // One more turn of the loop lets `bladefcgi stop` get its answer. The exit is explicit because
  // a natural one would drop the signal handlers first.
  setImmediate(() => process.exit(status));
}

function createProgram(): Command {
  const { version } = require('../../package.json') as { version: string };
  const program = new Command('bladefcgi')
    .description('Serve a Node.js app over FastCGI or HTTP from a pool of worker processes.')
    .usage(
      '[OPTION]... APP [WORKERS [SOCKET [STATS_SOCKET]]]\n       bladefcgi run [OPTION]... [-- PROGRAM [ARG]...]\n       bladefcgi COMMAND ...',
    )
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .hook('preAction', (_, command) => refuseImportable(command))
    .hook('postAction', (_, command) => noteOtherSystem(command))
    .configureHelp({ subcommandTerm: (command) => command.name(), padWidth: () => TERM_WIDTH })
    .configureOutput({
      outputError: (message, write) =>
        write(withOptionAdvice(message).replace(/^error/, 'bladefcgi')),
    })
    .addHelpText('after', FORMS + (wantsAllHelp() ? REFERENCE : '') + EXAMPLES);

  addAppArguments(program).action(() => {
    refuseGuessedCommand(program.args[0] ?? '', program);
    refuseGuessedArguments(program.args);
    return exitAfter(run().runPool(program));
  });

  const add = (name: string, summary: string, define: (command: Command) => unknown): void => {
    if (namesApp(name)) return;
    const command = program.command(name).description(summary);
    // A command that was not typed needs only its line in the help, so its code is not loaded.
    if (process.argv.includes(name)) define(command);
  };
  add(
    'run',
    "run a program in each worker, just as node would (package.json's start script)",
    (command) =>
      addPoolOptions(command)
        .usage('[OPTION]... [-- PROGRAM [ARG]...]')
        .argument('[PROGRAM...]', 'a script, or a Node program in node_modules/.bin or on PATH')
        .passThroughOptions()
        .action(() => exitAfter(run().runPool(command))),
  );
  add('check', 'validate the settings and load the app, serving nothing', (command) =>
    addAppOrProgram(command).action(() => run().runCheck(command)),
  );
  for (const [name, [module, summary]] of Object.entries(COMMANDS)) {
    add(name, summary, (command) => require(module)[name](command));
  }
  return program.helpCommand(!namesApp('help'));
}

async function dispatch([first = '', second]: string[]): Promise<void> {
  if (first === TAKE_OVER_ARGUMENT) return exitAfter(run().resumePool(Number(second)));
  if (first === CHECK_ARGUMENT) {
    return console.log(JSON.stringify(run().answerOffer(await text(process.stdin))));
  }
  const program = createProgram();
  // For `bladefcgi start -i 4`, commander would complain of `-i`, which helps less than this does.
  if (!program.commands.some((command) => command.name() === first) && first !== 'help') {
    refuseGuessedCommand(first, program);
  }
  if (first === 'help' && second === 'all') program.help();
  await program.parseAsync();
}

export async function main(): Promise<void> {
  disableDebuggerSignal();
  markConsoleForJournal();
  // A reader may leave early, as `head` does.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE') return;
    console.error('bladefcgi: cannot write to standard output: %s', error.message);
    process.exitCode = 1;
  });
  try {
    await dispatch(process.argv.slice(2));
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : 2;
    } else {
      console.error('bladefcgi: %s', describeError(error));
      process.exitCode = exitStatusOf(error);
    }
  }
}
