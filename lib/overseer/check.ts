import { PlainError } from '../common/errors';
import type { Settings } from '../common/settings';
import { PoolLog } from '../log';
import { checkSocketPath } from '../sockets/listen';
import { childIdentity, socketOwner } from './host/accounts';
import { Spawner } from './children/spawner';
import { describeDeath } from './children/describe-death';
import { pinRelease } from './release';

/** Loads the app in a worker that gets no listener. It opens no socket, log or pid file. */
export async function checkPool(given: Settings): Promise<void> {
  const settings = { ...pinRelease(given), logFile: undefined, accessLog: undefined };
  const { listen, http, stats, metrics, control, bootTimeout } = settings;
  for (const address of [...listen, http, stats, metrics]) {
    if (address?.kind === 'unix') checkSocketPath(address.path);
  }
  if (control) checkSocketPath(control);
  socketOwner(settings);

  const logs = new PoolLog(settings);
  const spawner = new Spawner(childIdentity(settings), logs, undefined);
  let timer: NodeJS.Timeout | undefined;
  const failure = await new Promise<string | undefined>((resolve) => {
    const end = (cause: 'unwanted' | 'boot-timeout'): void => {
      worker.killedFor ??= cause;
      worker.handle.kill('SIGKILL');
    };
    const worker = spawner.spawn(
      { role: 'worker', index: 0 },
      { number: 1, settings },
      {
        onMessage(child, message) {
          if (message.type === 'failed') child.error = message.error;
          else if (message.type === 'loaded') end('unwanted');
        },
        onExit: (child, ending) =>
          resolve(child.killedFor === 'unwanted' ? undefined : describeDeath(child, ending).text),
      },
    );
    if (bootTimeout > 0) timer = setTimeout(end, bootTimeout, 'boot-timeout');
  });
  clearTimeout(timer);
  spawner.close();
  await logs.close();
  if (failure) throw new PlainError(failure);
}
