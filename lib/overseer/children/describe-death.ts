import type { LogFields } from '../../common/log';
import type { Child } from './spawner';
import { seatName } from '../policy/state';

export interface Death {
  message: string;
  fields: LogFields;
  /** This is `message`, followed by the child's own error if it reported one. */
  text: string;
}

/** Says why a child died. `ending` is how its process ended. */
export function describeDeath(child: Child, ending: string): Death {
  const { seat, killedFor, error, request, servingAt, handle, settings } = child;
  const within = (timeout: number) => `--${killedFor} (${timeout / 1000}s), and was killed`;
  let cause = servingAt === undefined && handle.pid !== 0 ? `${ending} while starting` : ending;
  if (error !== undefined) cause = servingAt === undefined ? 'failed to start' : 'crashed';
  else if (killedFor === 'boot-timeout')
    cause = `did not start within ${within(settings.bootTimeout)}`;
  else if (killedFor === 'stop-timeout')
    cause = `did not finish within ${within(settings.stopTimeout)}`;
  else if (killedFor === 'stall-timeout') {
    cause = `stalled: its event loop was blocked past ${within(settings.stallTimeout)}`;
  }

  const wait = error === undefined && child.waitingFor ? `: ${child.waitingFor}` : '';
  const message = `${seatName(seat)} ${cause}${wait}`;
  return {
    message,
    fields: { child: handle.pid, request, stack: error },
    text: error === undefined ? message : `${message}: ${error}`,
  };
}
