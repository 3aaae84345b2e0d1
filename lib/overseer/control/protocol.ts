import type { PoolStatus } from '../../monitor/status';

/** A client sends a command's name on one line, and gets one line of JSON once it is done. */
export interface ControlResults {
  status: PoolStatus;
  reload: { generation: number };
  /** The result holds the overseer's exit status. */
  stop: { status: number };
}

export type ControlCommand = keyof ControlResults;

export type ControlReply<Command extends ControlCommand = ControlCommand> =
  { result: ControlResults[Command] } | { error: string };
