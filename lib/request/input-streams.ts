import type { Server } from '../addon';
import { Input, type InputSink } from './input';

export type InputName = 'body' | 'data';

/** The input streams of one request that have a consumer: its body, and a Filter's DATA. */
export class InputStreams {
  body: Input | undefined = undefined;
  data: Input | undefined = undefined;

  constructor(
    private readonly server: Server,
    private readonly ticket: number,
  ) {}

  /** With a `failure`, the sink gets that and nothing else. */
  open(name: InputName, sink: InputSink, failure: Error | undefined): void {
    const input = (this[name] = new Input(this.server, this.ticket, name === 'data', sink));
    if (failure) input.fail(failure);
    else input.pull();
  }

  pull(): void {
    this.body?.pull();
    this.data?.pull();
  }

  settle(): void {
    this.body?.settle();
    this.data?.settle();
  }

  fail(reason: Error): void {
    this.body?.fail(reason);
    this.data?.fail(reason);
  }
}
