import { sendToLog } from '../../child/log-channel';
import type { Settings } from '../../common/settings';
import type { Exchange } from '../../request/exchange';
import { percentEncode } from '../../log/escape';
import { commonLogTime } from './clf-time';
import { requestMethod, requestTarget, withoutQuery } from './request-line';

// Together these keep a batch small enough to reach the overseer in one piece.
const BATCH_CHARACTERS = 8192;
const MAX_FIELD_CHARACTERS = 2048;
const BATCH_MS = 100;

/** nginx logs this status for a client that left before the reply. */
const CLIENT_LEFT = 499;

const ENDS_A_WORD = /[^!-~]|["\\]/g;
const ENDS_A_QUOTE = /[^ -~]|["\\]/g;

function field(value: unknown, unsafe = ENDS_A_WORD): string | undefined {
  if (typeof value !== 'string' || value === '') return undefined;
  return percentEncode(value.slice(0, MAX_FIELD_CHARACTERS), unsafe).slice(0, MAX_FIELD_CHARACTERS);
}

/** Copies the fields to log. Call it before the app runs, since the app may change `env`. */
function loggedFields(exchange: Exchange, showQuery: boolean) {
  const { env } = exchange;
  const referer = String(env.HTTP_REFERER ?? '');
  return {
    remote: field(env.REMOTE_ADDR),
    user: field(env.REMOTE_USER),
    host: field(env.HTTP_HOST),
    method: field(requestMethod(exchange)),
    path: field(requestTarget(exchange, showQuery)),
    protocol: field(env.SERVER_PROTOCOL),
    referer: field(showQuery ? referer : withoutQuery(referer)),
    agent: field(env.HTTP_USER_AGENT, ENDS_A_QUOTE),
  };
}

type Request = ReturnType<typeof loggedFields>;

/** Logs a line for each request, and sends them in batches so a request costs no system call. */
export class AccessLog {
  #batch = '';
  #timer: NodeJS.Timeout | undefined;
  #clock = { second: 0, text: '' };

  constructor(private readonly settings: Settings) {
    process.on('exit', () => this.#flush());
  }

  watch(exchange: Exchange): void {
    const started = performance.now();
    const request = loggedFields(exchange, this.settings.showQuery);
    const { reply } = exchange;
    reply.after(() => {
      const ms = performance.now() - started;
      this.#batch += this.#format(request, reply.status || CLIENT_LEFT, reply.bytesSent, ms);
      if (this.#batch.length >= BATCH_CHARACTERS) this.#flush();
      else this.#timer ??= setTimeout(() => this.#flush(), BATCH_MS).unref();
    });
  }

  #flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#batch) sendToLog({ type: 'access', lines: this.#batch });
    this.#batch = '';
  }

  #format(request: Request, status: number, bytes: number, ms: number): string {
    const { pid } = process;
    if (this.settings.logFormat !== 'text') {
      const time = new Date().toISOString();
      const outcome = { status, bytes, durationMs: Math.round(ms * 1000) / 1000 };
      return `${JSON.stringify({ time, role: 'worker', pid, ...request, ...outcome })}\n`;
    }
    const { remote = '-', user = '-', protocol = '-', referer = '-', agent = '-' } = request;
    return (
      `${remote} - ${user} [${this.#now()}] "${request.method} ${request.path} ${protocol}" ` +
      `${status} ${bytes} "${referer}" "${agent}" ${(ms / 1000).toFixed(3)} worker[${pid}]\n`
    );
  }

  #now(): string {
    const second = Math.floor(Date.now() / 1000);
    if (second !== this.#clock.second) this.#clock = { second, text: commonLogTime(second * 1000) };
    return this.#clock.text;
  }
}
