import { describeError } from '../common/errors';
import type { Keep } from '../common/saving';
import { log, setLogDestination } from '../common/log';
import type { Settings } from '../common/settings';
import type { SavedResources } from '../common/succession-record';
import { PoolLog } from '../log';
import { TendedListener } from '../sockets/tended-listener';
import { SharedPorts } from './children/shared-ports';
import { Spawner } from './children/spawner';
import { openControlListeners } from './control/listeners';
import { type ControlHandlers, ControlServer } from './control/server';
import { childIdentity, type Identity } from './host/accounts';
import { openPidFile, removePidFile } from './host/pid-file';
import { PoolSockets } from './host/sockets';
import { feedWatchdog } from './host/systemd';

const SOURCE = { role: 'overseer', pid: process.pid };

/** A process has one log destination, so with several pools it writes to the newest one's log. */
const openLogs: PoolLog[] = [];

/** Holds a pool's files, sockets and logs from start to exit. */
export class Resources {
  readonly logs: PoolLog;
  readonly sockets: PoolSockets;
  readonly control: ControlServer;
  readonly spawner: Spawner;
  readonly identity: Identity;
  readonly #pidFile: number | undefined;
  /** These run in reverse order. */
  readonly #cleanups: (() => unknown)[] = [];

  /** Opens them or takes them up. Throws a UsageError, and leaves nothing, if it cannot. */
  constructor(settings: Settings, handlers: ControlHandlers, saved?: SavedResources) {
    this.identity = saved?.identity ?? childIdentity(settings);
    try {
      const logs = (this.logs = new PoolLog(settings, saved?.logs));
      openLogs.push(logs);
      setLogDestination((record) => openLogs.at(-1)?.write(SOURCE, record));
      this.#cleanups.push(() => openLogs.splice(openLogs.indexOf(logs), 1)[0]?.close());
      const { pidFile } = settings;
      if (pidFile) {
        const fd = (this.#pidFile = saved?.pidFile ?? openPidFile(pidFile));
        this.#cleanups.push(() => removePidFile(pidFile, fd));
      }
      const listeners = saved?.control.listeners.map(TendedListener.of);
      this.control = new ControlServer(
        listeners ?? openControlListeners(settings),
        handlers,
        logs.tail,
      );
      this.#cleanups.push(() => this.control.close());
      this.sockets = new PoolSockets(settings, saved?.sockets);
      this.#cleanups.push(() => this.sockets.close());
      const ports = new SharedPorts(false);
      this.spawner = new Spawner(this.identity, logs, this.sockets, ports, saved?.spawner);
      this.#cleanups.push(() => this.spawner.close(), feedWatchdog());
      if (settings.sticky && !saved) this.spawner.queues.openInboxes();
    } catch (error) {
      for (const cleanup of this.#cleanups.toReversed()) cleanup();
      throw error;
    }
  }

  save(keep: Keep, takesHeld: boolean): SavedResources {
    return {
      identity: this.identity,
      pidFile: this.#pidFile === undefined ? undefined : keep(this.#pidFile),
      sockets: this.sockets.save(keep),
      control: this.control.save(keep),
      spawner: this.spawner.save(keep, takesHeld),
      // The log comes last, since the others may write to it as they are saved.
      logs: this.logs.save(keep),
    };
  }

  async close(): Promise<void> {
    for (const cleanup of this.#cleanups.toReversed()) {
      try {
        await cleanup();
      } catch (error) {
        log.warn('cannot clean up', { stack: describeError(error) });
      }
    }
  }
}
