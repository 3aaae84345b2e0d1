import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { describeError } from '../../common/errors';
import { printable } from '../../log/escape';
import type { PoolStatus } from '../../monitor/status';
import { History } from '../../monitor/view/history';
import { askControl } from '../../overseer/control/client';
import { forPool } from '../find-pool';
import type { Line } from '../table-lines';
import { renderFrame } from './frame';
import { Screen } from './screen';

const PERIOD_MS = 1000;

const oldestFirst = (status: PoolStatus): PoolStatus => ({
  ...status,
  workers: status.workers.toSorted(
    (a, b) =>
      Number(b.blocked) - Number(a.blocked) || (b.oldest?.ageMs ?? -1) - (a.oldest?.ageMs ?? -1),
  ),
});

class LiveView {
  readonly #history = new History();
  readonly #screen: Screen;
  #status: PoolStatus;
  #problem: string | undefined;
  #scroll = 0;
  #sorted = false;

  constructor(status: PoolStatus, quit: () => void) {
    this.#status = status;
    this.#screen = new Screen({
      key: (name) => this.#press(name),
      resize: () => this.#draw(),
      quit,
    });
    this.update(status);
  }

  update(status: PoolStatus): void {
    this.#status = status;
    this.#problem = undefined;
    this.#history.add(status);
    this.#draw();
  }

  /** Shows the error but keeps the last figures, which show how a restarting pool ended. */
  complain(error: unknown): void {
    this.#problem = `no answer, still trying: ${printable(describeError(error))}`;
    this.#draw();
  }

  close(): void {
    this.#screen.close();
  }

  #press(key: string): void {
    const page = Math.ceil(this.#screen.size.height / 2);
    const steps = { down: 1, j: 1, up: -1, k: -1, pagedown: page, space: page, pageup: -page };
    this.#scroll += new Map(Object.entries(steps)).get(key) ?? 0;
    if (key === 's') this.#sorted = !this.#sorted;
    if (key === 's' || key === 'home') this.#scroll = 0;
    this.#draw();
  }

  #draw(): void {
    const { width, height } = this.#screen.size;
    const status = this.#sorted ? oldestFirst(this.#status) : this.#status;
    const { fixed, scrolling } = renderFrame(status, this.#history.intervals, width);
    const room = Math.max(0, height - fixed.length - 1);
    this.#scroll = Math.max(0, Math.min(this.#scroll, scrolling.length - room));
    const visible = Array.from({ length: room }, (_, row) => scrolling[this.#scroll + row]);
    const below = scrolling.length - room - this.#scroll;
    this.#screen.draw([...fixed, ...visible, this.#footer(below)]);
  }

  #footer(linesBelow: number): Line {
    if (this.#problem) return { text: this.#problem, style: 'alarm' };
    const order = this.#sorted ? 'index' : 'oldest request';
    const more = linesBelow > 0 ? ` (${linesBelow} more)` : '';
    return { text: `q quit   s sort by ${order}   ↑↓ scroll${more}` };
  }
}

async function runLive(read: () => Promise<PoolStatus>): Promise<void> {
  const view = new LiveView(await read(), () => {
    view.close();
    // This exits at once, since a hung pool may never answer the pending read.
    process.exit(0);
  });
  for (;;) {
    await sleep(PERIOD_MS);
    await read().then(
      (status) => view.update(status),
      (error) => view.complain(error),
    );
  }
}

/** Prints one frame to a pipe or a file. It takes two readings, so that there are rates. */
async function printOnce(read: () => Promise<PoolStatus>): Promise<void> {
  const history = new History();
  history.add(await read());
  await sleep(PERIOD_MS);
  const status = await read();
  history.add(status);
  const { fixed, scrolling } = renderFrame(status, history.intervals, Infinity);
  console.log([...fixed, ...scrolling].map(({ text }) => text).join('\n'));
}

export const top = (command: Command) =>
  forPool(command, (path) => {
    const interactive = process.stdout.isTTY && process.env.TERM !== 'dumb';
    return (interactive ? runLive : printOnce)(() => askControl(path, 'status'));
  });
