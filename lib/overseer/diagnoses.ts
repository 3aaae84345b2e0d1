import { closeSync, createReadStream, fstatSync } from 'node:fs';
import { monotonicMs } from '../common/clock';
import { PlainError } from '../common/errors';
import type { ChildMessage, DiagnosisOrder } from '../common/messages';
import { APP_NAME } from '../common/settings';
import { native } from '../addon';
import type { Child } from './children/spawner';
import { type ControlClient, type Diagnosis, type Subject, WithBody } from './control/protocol';
import { isRolledOut, seatName, sectionName, takesSignals } from './policy/seats';
import { isServing } from './policy/state';
import type { Pool } from './pool';

/** A blocked worker cannot answer, so a profile waits only this much longer than it samples. */
const PROFILE_GRACE_MS = 10_000;
const HEAP_TIMEOUT_MS = 10 * 60_000;

type Answer = { fd: number } | { error: string };

const indexOf = ({ seat }: Pick<Child, 'seat'>): number => ('index' in seat ? seat.index : -1);

const isSubject = (child: Pick<Child, 'seat'>, { worker, process = APP_NAME }: Subject): boolean =>
  isRolledOut(child) &&
  sectionName(child.seat) === process &&
  (worker === undefined || indexOf(child) === worker);

function takeFile({ portQueue }: Child): Answer {
  const fd = portQueue === undefined ? undefined : native.receiveDescriptor(portQueue, false)?.fd;
  if (fd !== undefined && fstatSync(fd).isFile()) return { fd };
  if (fd !== undefined) closeSync(fd);
  return { error: 'it sent no file' };
}

/** Has workers and processes take profiles and heap snapshots, for the commands that ask. */
export class Diagnoses {
  readonly #waiting = new Map<Child, (answer: Answer) => void>();

  constructor(private readonly pool: Pool) {}

  /** Samples one worker, or all that serve, for `duration` or until the client or they leave. */
  profile(
    duration: number,
    subject: Subject,
    { left, isResumed }: ControlClient,
  ): Promise<WithBody<Diagnosis>> {
    const order = { type: 'diagnose', kind: 'profile', duration } as const;
    const workers = isResumed ? this.#reclaim('profile', subject) : this.#serving(subject);
    const free = workers.filter(({ diagnosis }) => isResumed || !diagnosis);
    const result = this.#gather(workers, !isResumed && order, duration + PROFILE_GRACE_MS);
    // A worker may have answered by then, and begun another client's profile.
    const waiters = free.map((child) => [child, this.#waiting.get(child)] as const);
    void left.then(() => {
      for (const [child, waiter] of waiters)
        if (this.#waiting.get(child) === waiter) child.handle.send({ type: 'end-profile' });
    });
    return result;
  }

  /** Takes the snapshot of one worker, or of the largest. */
  heap(subject: Subject, { isResumed }: ControlClient): Promise<WithBody<Diagnosis>> {
    const memory = (child: Child): number =>
      this.pool.state.members.find(({ id }) => id === child.id)?.vitals?.rssBytes ?? 0;
    const workers = isResumed ? this.#reclaim('heap', subject) : this.#serving(subject);
    const largest = workers.reduce((a, b) => (memory(b) > memory(a) ? b : a));
    const order = { type: 'diagnose', kind: 'heap' } as const;
    return this.#gather([largest], !isResumed && order, HEAP_TIMEOUT_MS);
  }

  hear(child: Child, message: Extract<ChildMessage, { type: 'freezing' | 'diagnosis' }>): void {
    if (child.diagnosis === 'heap')
      this.#excuse(child, message.type === 'freezing' ? Infinity : monotonicMs());
    if (message.type === 'freezing') return;
    const { error } = message;
    const answer = error === undefined ? takeFile(child) : { error };
    child.diagnosis = undefined;
    const waiter = this.#waiting.get(child);
    if (waiter) waiter(answer);
    else if ('fd' in answer) closeSync(answer.fd);
  }

  /** Call this whenever the pool's state has changed. */
  forgetDeparted(): void {
    for (const [child, waiter] of this.#waiting) {
      if (!this.pool.children.includes(child)) waiter({ error: 'it has exited' });
    }
  }

  #excuse({ id }: Child, until: number): void {
    this.pool.dispatch({ type: 'excuse', id, until });
  }

  #serving(subject: Subject): Child[] {
    const { worker, process } = subject;
    const members = this.pool.state.members.filter((m) => isServing(m) && isSubject(m, subject));
    const name = `${process === undefined ? 'worker' : `process ${process}`}${worker === undefined ? '' : ` ${worker}`}`;
    if (members.length === 0) throw new PlainError(`no ${name} is serving`);
    if (members.some(takesSignals))
      throw new PlainError(`${name} does not run in the pool as a Node program`);
    return members.map(({ id }) => this.pool.childOf(id));
  }

  /** Finds the workers that had their order before a succession, and whose answer nobody awaits. */
  #reclaim(kind: DiagnosisOrder['kind'], subject: Subject): Child[] {
    const busy = this.pool.children.filter(
      (each) => each.diagnosis === kind && !this.#waiting.has(each),
    );
    const chosen = busy.filter((child) => isSubject(child, subject));
    if (chosen.length > 0) return chosen;
    throw new PlainError('the result was lost as the overseer was replaced; try again');
  }

  /** With no `order`, the child has had it already. */
  #ask(child: Child, order: DiagnosisOrder | false, timeout: number): Promise<Answer> | Answer {
    if (order) {
      if (child.diagnosis) return { error: `it is still busy with an earlier ${child.diagnosis}` };
      child.diagnosis = order.kind;
      child.handle.send(order);
    }
    return new Promise((resolve) => {
      const finish = (answer: Answer): void => {
        clearTimeout(timer);
        this.#waiting.delete(child);
        resolve(answer);
      };
      const timer = setTimeout(() => {
        // A worker that has hung for good must fall to the stall time-out after all.
        if (child.diagnosis === 'heap') {
          child.diagnosis = undefined;
          this.#excuse(child, 0);
        }
        finish({ error: 'its event loop is blocked; --slow-after would log where' });
      }, timeout);
      this.#waiting.set(child, finish);
    });
  }

  async #gather(workers: Child[], order: DiagnosisOrder | false, timeout: number) {
    const answers = await Promise.all(workers.map((child) => this.#ask(child, order, timeout)));
    const result: Diagnosis = { files: [], failures: [] };
    const body = workers.flatMap((child, at) => {
      const answer = answers[at] as Answer;
      if ('error' in answer) {
        result.failures.push(`${seatName(child.seat)}: ${answer.error}`);
        return [];
      }
      const { size } = fstatSync(answer.fd);
      const process = child.seat.role === 'process' ? child.seat.name : undefined;
      result.files.push({ worker: indexOf(child), pid: child.handle.pid, bytes: size, process });
      return createReadStream('', { fd: answer.fd, start: 0, end: Math.max(size - 1, 0) });
    });
    if (body.length === 0) throw new PlainError(result.failures.join('\n'));
    return new WithBody(result, body);
  }
}
