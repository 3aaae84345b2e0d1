/** The median of the rounds, with the least and the greatest. */
export interface Figure {
  median: number;
  min: number;
  max: number;
  /** This is how it compares with the peer's figure in the same rounds. */
  ratio?: Ratio;
}

/** This is a geometric mean, with its 95% interval. One round gives no interval, and so NaN. */
export interface Ratio {
  value: number;
  low: number;
  high: number;
}

/** One round's measurements of one contestant, by column heading. */
export type Sample = Record<string, number>;

export interface Table {
  title: string;
  rows: Record<string, Record<string, Figure>>;
}

/** `value` is NaN when what it needs was not run. */
export type Target = { name: string; value: number | Ratio; unit: string } & (
  { atLeast: number; atMost?: undefined } | { atMost: number; atLeast?: undefined }
);

export interface Outcome {
  tables: Table[];
  targets: Target[];
  /** Markdown, from a scenario that makes its own table. */
  text?: string;
  /** How long it ran, if not for the usual rounds. */
  length?: string;
}

export interface Result extends Outcome {
  /** What was left out, and why. */
  notes: string[];
  /** The hardware and the versions. */
  machine: string;
  length: string;
}

export interface Context {
  /** Of one round. */
  seconds: number;
  rounds: number;
  /** Takes what must be undone when the scenario ends. */
  scope: { after(step: () => unknown): void };
  notes: Set<string>;
}

export interface Server {
  name: string;
  pid: number;
  /** Where the load goes: to nginx, if that stands in front. */
  socket: string;
  protocol: 'fastcgi' | 'http';
  proxied?: boolean;
  /** A process that serves one connection at a time would starve all but one kept connection. */
  serial?: boolean;
  stop(signal?: string): Promise<unknown>;
}

export type Args = (string | number)[];
