import { emitKeypressEvents, type Key } from 'node:readline';
import type { Line } from '../table-lines';

const CSI = '\x1b[';
// This enters the alternate screen, hides the cursor, and turns off the wrapping of long lines.
const ENTER = `${CSI}?1049h${CSI}?25l${CSI}?7l`;
const LEAVE = `${CSI}?7h${CSI}?25h${CSI}?1049l`;
const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

interface ScreenEvents {
  key(name: string): void;
  resize(): void;
  quit(): void;
}

/** Takes over the whole terminal, until `close` gives it back as it was. */
export class Screen {
  readonly #styles = {
    title: '1',
    heading: '7',
    alarm: process.stdout.hasColors() ? '1;31' : '1',
  };

  constructor(private readonly events: ScreenEvents) {
    for (const signal of ENDING_SIGNALS) process.on(signal, events.quit);
    process.stdout.on('resize', events.resize).write(ENTER);
    if (!process.stdin.isTTY) return;
    emitKeypressEvents(process.stdin);
    process.stdin.setRawMode(true).on('keypress', (_: unknown, { name = '', ctrl }: Key) => {
      if (name === 'q' || (ctrl && name === 'c')) events.quit();
      else events.key(name);
    });
  }

  get size(): { width: number; height: number } {
    return { width: process.stdout.columns || 80, height: process.stdout.rows || 24 };
  }

  draw(lines: (Line | undefined)[]): void {
    const { width, height } = this.size;
    const rows = Array.from({ length: height }, (_, row) => {
      const { text = '', style } = lines[row] ?? {};
      const fitted = text.length > width ? `${text.slice(0, width - 1)}…` : text;
      const filled = style === 'heading' ? fitted.padEnd(width) : fitted;
      return `${CSI}${row + 1}H${CSI}K${CSI}${style ? this.#styles[style] : 0}m${filled}${CSI}0m`;
    });
    process.stdout.write(rows.join(''));
  }

  close(): void {
    for (const signal of ENDING_SIGNALS) process.off(signal, this.events.quit);
    process.stdout.off('resize', this.events.resize).write(LEAVE);
    if (process.stdin.isTTY) process.stdin.setRawMode(false).pause();
  }
}
