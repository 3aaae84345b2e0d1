// Two releases agree on a succession with these, so nothing here may change its meaning.
import type { Settings } from '../../common/settings';
import type { Origin } from '../../common/succession-record';

export const FORMAT = 1;

/** With this argument a copy reads an `Offer` from standard input, and prints an `Answer`. */
export const CHECK_ARGUMENT = '--check-succession';
/** With this argument, and the number of a descriptor that holds the record, it takes over. */
export const TAKE_OVER_ARGUMENT = '--succeed';

export interface Offer {
  format: number;
  layout: { version: number; oldest: number };
  origin: Origin;
  /** The pool runs with these. They say whose rights its files are read with. */
  settings?: Settings;
}

export interface Acceptance {
  addon: string;
  nodeVersion: string;
  /** The successor knows `spawner.held`, which the second release does not. */
  takesHeld?: boolean;
  /** The successor knows processes, jobs, `exec` and restarts, which the second release does not. */
  takesPrograms?: boolean;
}

export type Answer = Acceptance | { refusal: string };
