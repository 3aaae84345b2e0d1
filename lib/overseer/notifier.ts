import { hostname } from 'node:os';
import { log, type LogFields } from '../common/log';
import type { Settings } from '../common/settings';
import { printableJson } from '../log/escape';
import { inheritedEnvironment } from './children/invocation';
import type { Identity } from './host/accounts';
import { HELPER_TIMEOUT_MS, runHelper } from './host/helpers';
import type { News } from './policy/events';
import { sectionName } from './policy/seats';
import { LOOP_LENGTH } from './policy/state';

/** The command runs at most once in this time for each kind of event. */
const QUIET_MS = 30_000;
const LONGEST_TEXT = 8192;

type EventName =
  'crash' | 'crash-loop' | 'stall' | 'reload-failed' | 'rollback' | 'job-failed' | 'unhealthy';

type Report = { event: EventName };

/** Runs `--notify` for the pool's mishaps. */
export class Notifier {
  /** A kind is here while it must keep quiet, with the last event that has come since. */
  readonly #quiet = new Map<string, { report?: Report; count: number }>();

  constructor(
    private readonly settings: () => Settings,
    private readonly identity: Identity,
  ) {}

  readonly notify = (event: EventName, message: string, fields: LogFields = {}): void => {
    const { notify: command, name = null, appAsGiven: app } = this.settings();
    if (!command) return;
    const report = {
      event,
      time: new Date().toISOString(),
      host: hostname(),
      name,
      app,
      message,
      ...fields,
    };
    // One job that keeps failing must not hide another's failure.
    const kind = [event, fields.job].join();
    const quiet = this.#quiet.get(kind);
    if (quiet) Object.assign(quiet, { report, count: quiet.count + 1 });
    else this.#send(kind, report, 1);
  };

  hear(news: News): void {
    if (news.type === 'crashed') {
      const { member, exit, message, backoff } = news;
      const fields = { pid: member.pid, request: exit.request, error: exit.error };
      this.notify(member.killedFor === 'stall-timeout' ? 'stall' : 'crash', message, fields);
      if (backoff.failures < LOOP_LENGTH) return;
      this.notify('crash-loop', `${message}, ${backoff.failures} times in a row`, fields);
    } else if (news.type === 'unhealthy') {
      this.notify('unhealthy', news.message, { pid: news.member.pid });
    } else if (news.type === 'run-ended' && news.failure && news.member.seat.role === 'job') {
      const { member, exit, failure } = news;
      const fields = { job: sectionName(member.seat), pid: member.pid, status: exit.status };
      this.notify('job-failed', failure, { ...fields, error: exit.output?.slice(-LONGEST_TEXT) });
    } else if (news.type === 'ended' && news.number > 1) {
      const fields = { generation: news.number, error: news.cause };
      if (news.outcome === 'failed') this.notify('reload-failed', 'the reload failed', fields);
      if (news.outcome === 'rolled-back')
        this.notify('rollback', 'the reload was rolled back', fields);
    }
  }

  #send(kind: string, report: Report, count: number): void {
    const quiet: { report?: Report; count: number } = { count: 0 };
    this.#quiet.set(kind, quiet);
    setTimeout(() => {
      this.#quiet.delete(kind);
      if (quiet.report) this.#send(kind, quiet.report, quiet.count);
    }, QUIET_MS).unref();

    const { notify: command, variables } = this.settings();
    if (!command) return;
    const entries = Object.entries({ ...report, count }).map(([key, value]: [string, unknown]) => [
      key,
      typeof value === 'string' ? value.slice(0, LONGEST_TEXT) : value,
    ]);
    const { uid, gid, env } = this.identity;
    void runHelper('/bin/sh', ['-c', command], {
      input: `${printableJson(Object.fromEntries(entries))}\n`,
      timeout: HELPER_TIMEOUT_MS,
      isAwaited: false,
      spawn: { uid, gid, env: { ...inheritedEnvironment(), ...env, ...variables } },
    }).then(({ failure, stderr }) => {
      if (failure)
        log.warn(`the --notify command ${failure}`, {
          event: report.event,
          stack: stderr.slice(0, 1024),
        });
    });
  }
}
