// This file and the types that it names are a stored format. docs/architecture.md has its rules.
import type { Settings } from '../../common/settings';
import type { KeptLogs } from '../../log';
import type { KeptSpawner } from '../children/spawner';
import type { KeptControl } from '../control/server';
import type { Identity } from '../host/accounts';
import type { KeptSockets } from '../host/sockets';
import type { KeptPool } from '../pool';
import type { Installation } from '../release/installation';
import type { Origin } from '../release/origin';
import type { KeptRollouts } from '../rollouts';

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
}

export type Answer = Acceptance | { refusal: string };

export interface KeptHoldings {
  identity: Identity;
  pidFile: number | undefined;
  logs: KeptLogs;
  sockets: KeptSockets;
  control: KeptControl;
  spawner: KeptSpawner;
}

export interface KeptOverseer extends KeptHoldings {
  pool: KeptPool;
  extraWorkers: number;
  helpers: number[];
  rollouts: KeptRollouts;
}

/** An overseer leaves this to the program that it becomes. */
export interface SuccessionRecord extends KeptOverseer {
  format: number;
  origin: Origin;
  /** The successor runs from this installation. */
  installation: Installation;
  /** These are all the descriptors that the record names. */
  fds: number[];
  /** The successor's addon was preloaded from this descriptor, after what LD_PRELOAD had held. */
  preload: { fd: number; before: string | undefined };
}
