export interface SystemAddon {
  /** Connections waiting to be accepted on a UNIX or TCP listener, and its backlog. */
  listenQueue(fd: number): { waiting: number; backlog: number } | undefined;
}
