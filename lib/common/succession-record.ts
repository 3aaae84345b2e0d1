// An overseer leaves this record to the program that it becomes, which may be a later release or an
// earlier one. So every name here is fixed, and a new field must be optional. Bytes are in base64.
import type { Deploy, JobStatus, LastReload } from './overseer-status';
import type { Address, Settings } from './settings';

export interface SuccessionRecord extends SavedOverseer {
  format: number;
  origin: Origin;
  /** The successor runs from this installation. */
  installation: Installation;
  /** These are all the descriptors that the record names. */
  fds: number[];
  /** The successor's addon was preloaded from this descriptor, after what LD_PRELOAD had held. */
  preload: { fd: number; before: string | undefined };
}

/** An origin says how a pool was started. Each reload reads everything afresh from there. */
export interface Origin {
  /** These settings override the environment and the config file. */
  explicit: Partial<Record<string, { texts: string[]; origin: string; base: string }>>;
  directory: string;
  bin: string;
  node: string;
  /** The pool was started from this copy of bladefcgi. */
  firstRoot: string;
  /** This is the app or its directory, and `ownsCopy` says whether that first copy was the app's. */
  app: string;
  ownsCopy: boolean;
}

/** An installation is one copy of bladefcgi, with the Node that runs it. */
export interface Installation {
  copy: Installed;
  node: Installed;
}

/** This is a program on the disk, by its real path. */
export interface Installed {
  path: string;
  /** A Node's version is '' until it has run. */
  version: string;
  /** This changes when the files are replaced where they are. */
  stamp: string;
  owner: number;
}

export interface SavedOverseer extends SavedResources, SavedState {
  helpers: number[];
  jobs?: Omit<JobStatus, 'running'>[];
  deploys?: Deploy[];
  /** The current generation has not answered the `others` of each route, and was held to the `baseline`. */
  routes?: Record<'others' | 'baseline', [string, { requests: number; errors: number }][]>;
}

export interface SavedState {
  pool: {
    current: { number: number; settings: Settings; installation: Installation };
    /** `rollback` goes back to this. */
    earlier?: { settings: Settings; installation: Installation } | undefined;
    size: number;
    auxiliaries: string[];
    members: SavedChild[];
  };
  extraWorkers: number;
  /** `count` rollouts have ended. The successor begins the running one again. */
  rollouts: { count: number; last: LastReload | null; isRestart?: boolean };
  /** The keys are the names of processes, and of their seats. */
  processes?: {
    scaled: [string, number][];
    crashes: [string, { count: number; lastError: string }][];
  };
}

type Optional<Fields> = { [Name in keyof Fields]?: Fields[Name] | undefined };

export type SavedChild = {
  seat:
    | { role: 'worker'; index: number }
    | { role: 'auxiliary'; name: string }
    | { role: 'monitoring' }
    // Only a successor that `takesPrograms` is given these.
    | { role: 'process'; name: string; index: number }
    | { role: 'job' | 'exec'; name: string }
    | { role: 'before-deploy' };
  generation: number;
  settings: Settings;
  stage:
    | 'booting'
    | 'loaded'
    | 'preparing'
    | 'prepared'
    | 'serving'
    | 'standby'
    | 'leaving'
    | 'draining'
    | 'killed';
  spawnedAt: number;
  allowance: number;
  auxiliaries: string[];
  handle: SavedHandle;
} & Optional<{
  preparingAt: number;
  servingAt: number;
  told: { order: 'retire' | 'stop' | 'interrupt'; at: number };
  killedFor: 'unwanted' | 'boot-timeout' | 'stall-timeout' | 'stop-timeout' | 'cleanup-timeout';
  isAlone: boolean;
  /** This is in milliseconds since the epoch. */
  startedAt: number;
  replaceFor: 'crash' | 'stall' | 'reload' | 'max-requests' | 'max-memory' | 'max-age' | 'retire';
  signalled: boolean;
  isFrozen: boolean;
  excusedAt: number;
  startBytes: number;
  slot: number;
  portQueue: number;
  diagnosis: 'profile' | 'heap';
  error: string;
  waitingFor: string;
  hasSources: boolean;
}>;

export interface SavedHandle {
  pid: number;
  orders: SavedStream | undefined;
  reports: SavedStream | undefined;
  /** Its process group has been asked to leave, and is waited for. */
  awaitsGroup?: boolean | undefined;
  /** The child itself has ended in this way, and only the rest of its group is left. */
  ending?: [code: number | null, signal: NodeJS.Signals | null] | undefined;
}

/** This is a socket or pipe, with the bytes that were read from it and not used. */
export interface SavedStream {
  fd: number;
  unread: string;
}

export interface SavedResources {
  identity: { uid?: number | undefined; gid?: number | undefined; env: Record<string, string> };
  pidFile: number | undefined;
  logs: {
    main: SavedSink;
    access: SavedSink | undefined;
    outputs: {
      source: { role: string; name?: string; pid: number; section?: string | undefined };
      name: 'stdout' | 'stderr';
      stream: SavedStream;
    }[];
    /** This has the end of each program's output, by pid. */
    kept?: [number, string][];
    tail: string;
    sectionTails?: [name: string, text: string][];
  };
  sockets: {
    fastcgi: SavedListener[];
    http: SavedListener[];
    services: ['stats' | 'metrics', SavedListener][];
  };
  control: {
    listeners: SavedListener[];
    conversations: { stream: SavedStream; command: string | undefined }[];
  };
  spawner: SavedQueues & { segment: number; auxiliaryNames: string[]; ports: SavedPort[] };
}

export interface SavedSink {
  path: string;
  /** A standard stream has none. */
  fd: number | undefined;
  /** These bytes have yet to be written. */
  backlog: string;
  /** These lines were dropped, and that has yet to be reported. */
  loss?: { lines: number; cause: string };
}

export interface SavedListener {
  address: Address;
  options: Optional<{
    mode: number;
    backlog: number;
    ipv6Only: boolean;
    owner: Optional<{ uid: number; gid: number }>;
  }>;
  bound: {
    fd: number;
    address: Address;
    file: { path: string; identity: string | undefined } | undefined;
  };
}

export interface SavedQueues {
  handover: { send: number; receive: number; bell: number };
  inboxes:
    { queues: { send: number; receive: number }[]; used: number[]; seats: number[] } | undefined;
  /** The hand-over queue had no room for these connections. */
  held?: { fd: number; note: string }[];
}

/** The lists hold the `portQueue` of children. */
export interface SavedPort extends Record<'holders' | 'given' | 'askers', number[]> {
  key: string;
  fd: number | undefined;
}
