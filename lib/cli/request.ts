import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { Option, type Command } from 'commander';
import { Client, type Reply } from '../client';
import { PlainError } from '../common/errors';
import { duration } from '../config/values';
import { collect } from './pool-options';
import { requestFromFlags, type RequestFlags } from './request-input';

interface Flags extends RequestFlags {
  include?: boolean;
  output?: string;
  fail?: boolean;
  maxTime?: number;
  getValues?: boolean;
}

const HINTS: Record<string, string> = {
  ENOENT: 'there is no such socket',
  ECONNREFUSED: 'nothing is listening there',
  EACCES: 'permission denied; see --socket-mode and --socket-owner',
  EAGAIN: 'its listen queue is full',
};

function formatHead({ status, statusText, rawHeaders }: Reply): Buffer {
  const fields = rawHeaders.map((text, at) => (at % 2 === 0 ? `${text}: ` : `${text}\n`));
  return Buffer.from(`Status: ${`${status} ${statusText}`.trim()}\n${fields.join('')}\n`, 'latin1');
}

async function* outputOf(reply: Reply, flags: Flags): AsyncGenerator<Buffer> {
  if (flags.include || flags.head) yield formatHead(reply);
  yield* reply.body;
}

async function ask(client: Client, uri: string, flags: Flags, signal?: AbortSignal): Promise<void> {
  if (flags.getValues) {
    const values = Object.entries(await client.getValues(undefined, { signal }));
    process.stdout.write(values.map(([name, value]) => `${name}=${value}\n`).join(''));
    return;
  }
  const reply = await client.request(uri, {
    ...(await requestFromFlags(flags)),
    signal,
    onStderr: (chunk) => process.stderr.write(chunk),
  });
  try {
    if (flags.fail && reply.status >= 400) throw new Error(`the status is ${reply.status}`);
    const output = flags.output === undefined ? process.stdout : createWriteStream(flags.output);
    await pipeline(outputOf(reply, flags), output).catch((error: NodeJS.ErrnoException) => {
      // EPIPE on the output only means that a reader such as head(1) has all that it wants.
      if (error.code !== 'EPIPE' || reply.body.errored === error) throw error;
    });
  } finally {
    reply.body.destroy();
  }
}

async function run(address: string, uri: string, flags: Flags): Promise<void> {
  const signal = flags.maxTime ? AbortSignal.timeout(flags.maxTime) : undefined;
  try {
    await ask(new Client(address), uri, flags, signal);
  } catch (error) {
    if (error instanceof PlainError) throw error;
    const { code = '', syscall, message } = error as NodeJS.ErrnoException;
    const hint = signal?.aborted ? 'timed out (--max-time)' : syscall === 'connect' && HINTS[code];
    throw new PlainError(`request to ${address} failed: ${hint || message}`);
  }
}

export function request(command: Command): void {
  const roles = ['responder', 'authorizer', 'filter'];
  command
    .argument('<ADDR>', "a socket's path, PORT, HOST:PORT or [V6]:PORT")
    .argument('[URI]', 'the path and query', '/')
    .option('-X, --request <METHOD>', 'the method (GET, or POST with a body)')
    .option('-H, --header <LINE>', 'a header, as "Name: value"; repeatable', collect)
    .option('-d, --data <DATA>', 'the body: text, @FILE, or @- for standard input')
    .addOption(new Option('--json <DATA>', 'as --data, of type application/json').conflicts('data'))
    .option('-p, --param <NAME=VALUE>', 'set a CGI variable; repeatable', collect)
    .option('-I, --head', 'send HEAD and print the head')
    .option('-i, --include', 'print the head before the body')
    .option('-o, --output <FILE>', 'write to a file')
    .option('-f, --fail', 'on a status of 400 or more, print nothing and exit 1')
    .option('-m, --max-time <DURATION>', 'give up after this long', (text) =>
      duration.parse(text, ''),
    )
    .addOption(new Option('--role <ROLE>', 'the FastCGI role').choices(roles))
    .option('--filter-data <DATA>', "the Filter role's DATA stream; given as for --data")
    .option('--get-values', "print the server's FCGI_GET_VALUES and send no request")
    .action(run);
}
