import type { Address } from '../common/settings';

export interface Account {
  name: string;
  uid: number;
  gid: number;
  home: string;
  groups: number[];
}

/**
 * A failed call throws an Error with the system's own text and, where there is one, a positive
 * `errno`. New descriptors are close-on-exec, and listeners do not block.
 */
export interface SystemAddon {
  /** Gives back to the system what malloc has to spare. */
  trimMalloc(): void;
  /** Sets the file's mode and owner before anyone can connect. An id of -1 is left unchanged. */
  listenUnix(path: string, backlog: number, mode: number, uid: number, gid: number): number;
  listenTcp(host: string, port: number, backlog: number, ipv6Only: boolean): number;
  /** Says whether a process listens on the socket file at `path`. */
  isSocketLive(path: string): boolean;
  /** Returns the address that `fd` is bound to, if it is a listening stream socket. */
  listenerAddress(fd: number): Exclude<Address, { kind: 'fd' }> | undefined;
  /** Returns the effective user that the other end of a UNIX socket had when it connected. */
  peerUser(fd: number): number;
  /** Moves an inherited listener to a new descriptor, and leaves the null device at the old one. */
  adoptListener(fd: number): number;
  /** Returns how many connections wait on a UNIX or TCP listener, and its backlog. */
  listenQueue(fd: number): { waiting: number; backlog: number } | undefined;
  /** Sends to a UNIX socket without blocking. A leading `@` names an abstract socket. */
  sendDatagram(path: string, text: string): void;

  setCloseOnExec(fd: number): void;
  createMemoryFile(): number;
  createPipe(): { read: number; write: number };
  /** Makes a socket pair that carries descriptors, each with a short note, in both directions. */
  createDescriptorQueue(): { send: number; receive: number };
  /** An `fd` of -1 sends the note alone. Returns false if the queue is full or closed. */
  sendDescriptor(queue: number, fd: number, note: string): boolean;
  /** If `wait` is true, blocks until there is a note or the other end has closed. */
  receiveDescriptor(queue: number, wait: boolean): { note: string; fd?: number } | undefined;
  /** Returns a socket that holds `fds`, for a child to inherit in their place. */
  packDescriptors(fds: number[]): number;
  /** Turns the copies of that socket at `places` into the descriptors that it holds, in order. */
  unpackDescriptors(places: number[]): void;
  /** Takes an exclusive lock until `fd` is closed. Returns false if another process has it. */
  tryLock(fd: number): boolean;

  /** Kills this process and its group when the parent's end of the socket `lifeline` closes. */
  dieWithParent(lifeline: number): void;
  /** Reaps dead children up to the first of `own`, whose statuses are libuv's to collect. */
  reapOrphans(own: number[]): void;
  /** Reaps a child that libuv does not know. Returns its exit status, or minus its signal. */
  reap(pid: number): number | undefined;
  /** Keeps the pool's signals pending, also across `execute`, until `releaseSignals`. */
  holdSignals(): void;
  releaseSignals(): void;
  /** Makes this process another program, with `kept` still open. Each variable is `NAME=VALUE`. */
  execute(path: string, args: string[], variables: string[], kept: number[]): never;
  /** Looks a user up by name or by number. */
  findUser(user: string): Account | undefined;
  findGroup(name: string): number | undefined;
  /** For root: runs `work` while this thread alone meets files as that user, with no other group. */
  withFileRights<T>(uid: number, gid: number, work: () => T): T;
  /** Says whether a file's access control list names the user, or one of `groups`, as a writer. */
  aclNamesWriter(path: string, uid: number, groups: number[]): boolean;
}
