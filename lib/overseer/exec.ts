// The overseer starts the program of `bladefcgi exec`, so that it has exactly the app's rights.
// Node cannot read descriptors from a socket, so the caller is first sent a queue to put its standard
// streams in. It then sends a line with the words, and later a line for each signal.
import { close, closeSync, fstatSync } from 'node:fs';
import { PlainError } from '../common/errors';
import { native } from '../addon';
import type { ControlClient } from './control/protocol';
import { FORWARDED_SIGNALS, POOL_IS_STOPPING } from './control/protocol';
import type { Identity } from './host/accounts';
import type { News } from './policy/events';
import type { Pool } from './pool';
import { execSettings } from './release/pin';

type RunEnded = Extract<News, { type: 'run-ended' }>;

const NOT_UNDERSTOOD = 'the request is not one that bladefcgi exec sends';

/** The close of a file that a client has chosen can block, so another thread does it. */
const discard = (fd: number): void => close(fd, () => {});

const isWord = (word: unknown): word is string => typeof word === 'string' && !word.includes('\0');

function parseLine(line: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(line));
  } catch {
    throw new PlainError(NOT_UNDERSTOOD);
  }
}

/** Sends the client one end of a new queue, and returns the other. */
function offerQueue({ fd }: ControlClient): number {
  const { send, receive } = native.createDescriptorQueue();
  const isSent = native.sendDescriptor(fd, send, '-');
  closeSync(send);
  if (isSent) return receive;
  closeSync(receive);
  throw new PlainError('the overseer cannot pass a descriptor; raise its limit (ulimit -n)');
}

/** Runs the programs that `exec` asks for, each for as long as its caller stays. */
export class Execs {
  readonly #waiting = new Map<string, (end: RunEnded) => void>();

  constructor(
    private readonly pool: Pool,
    private readonly identity: Identity,
  ) {}

  /** Resolves once the program has ended. */
  async run(client: ControlClient): Promise<{ status: number }> {
    // A successor has the same socket, and so finds the program by the same name.
    const name = String(fstatSync(client.fd).ino);
    if (!client.isResumed) this.#checkRights(client);
    else if (!this.#memberOf(name)) throw new PlainError('the overseer was replaced; try again');

    let queue = client.isResumed ? undefined : offerQueue(client);
    const closeQueue = (): void => {
      if (queue !== undefined) discard(queue);
      queue = undefined;
    };
    const { member, exit } = await new Promise<RunEnded>((resolve, reject) => {
      this.#waiting.set(name, resolve);
      void client.left.then(() => {
        closeQueue();
        this.#retire(name);
        reject(new PlainError('the caller has left'));
      });
      client.onLine((line) => {
        try {
          if (queue === undefined) this.#signal(name, parseLine(line));
          else this.#start(name, queue, parseLine(line));
        } catch (error) {
          reject(error);
        }
        closeQueue();
      });
    });
    if (member.pid === 0) throw new PlainError(`the program ${exit.ending}`);
    return { status: exit.status };
  }

  hear(news: News): void {
    if (news.type !== 'run-ended' || news.member.seat.role !== 'exec') return;
    this.#waiting.get(news.member.seat.name)?.(news);
  }

  #checkRights({ fd }: ControlClient): void {
    if ((this.identity.uid ?? process.geteuid?.()) !== 0 || native.peerUser(fd) === 0) return;
    throw new PlainError('the app runs as root, so only root may use exec; give the pool a --user');
  }

  #memberOf(name: string) {
    return this.pool.state.members.find(({ seat }) => seat.role === 'exec' && seat.name === name);
  }

  #start(name: string, queue: number, { words, term }: Record<string, unknown>): void {
    const { stop, current } = this.pool.state;
    if (stop) throw new PlainError(POOL_IS_STOPPING);
    if (current.number === 0) throw new PlainError('the pool is still starting');
    if (!Array.isArray(words) || words.length === 0 || !words.every(isWord)) {
      throw new PlainError(NOT_UNDERSTOOD);
    }
    const settings = execSettings(current.settings, words, isWord(term) ? { TERM: term } : {});
    const fds = [0, 1, 2].flatMap(() => native.receiveDescriptor(queue, false)?.fd ?? []);
    try {
      if (fds.length < 3) {
        throw new PlainError(
          'the standard streams did not arrive; is the pool out of descriptors?',
        );
      }
      this.pool.runOnce({ name, settings, stdio: fds });
    } finally {
      fds.forEach(discard);
    }
  }

  #signal(name: string, { signal }: Record<string, unknown>): void {
    const forwarded = FORWARDED_SIGNALS.find((each) => each === signal);
    const member = this.#memberOf(name);
    if (forwarded && member) this.pool.childOf(member.id).handle.kill(forwarded);
  }

  #retire(name: string): void {
    this.#waiting.delete(name);
    const member = this.#memberOf(name);
    if (member && !member.told && !member.killedFor) this.pool.retire(member.id);
  }
}
