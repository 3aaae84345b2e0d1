import { readFileSync } from 'node:fs';

const COMMENT_LINES = /^[ \t]*(?:\/\/|\/?\*).*/gm;
const MAIN_MODULE_TEST =
  /\brequire\.main\b|\bimport\.meta\.main\b|\bprocess\.argv\[1\]|!\s*module\.parent\b/;
const USES_ENV = /\b(?:PATH_INFO|REQUEST_METHOD|REQUEST_URI)\b|\.blade\b/;

/**
 * Reads APP's own text for what it is going to do. Only the source can show that a call is still
 * to come: at run time, a connection that start-up waits for looks like one that is merely open.
 */
export class SourceHints {
  readonly #code: string;

  constructor(path: string) {
    let text = '';
    try {
      text = readFileSync(path, 'utf8');
    } catch {
      // Loading the module gives the better message.
    }
    this.#code = text.replace(COMMENT_LINES, '');
  }

  /** Finds a test such as `require.main`. It always fails, since APP is not the main module. */
  get mainModuleTest(): string | undefined {
    return MAIN_MODULE_TEST.exec(this.#code)?.[0];
  }

  get plannedListens(): number {
    return this.mainModuleTest ? 0 : this.#listens;
  }

  get sendsReady(): boolean {
    return /\bprocess\.send(?:!|\?\.)?\(\s*['"`]ready['"`]/.test(this.#code);
  }

  /** With `setupPrimary`, the workers may be those of another script. */
  get forksWorkers(): boolean {
    const code = this.#code;
    return (
      /cluster\w*(?:\.default)?\.fork\(/.test(code) && !/\bsetup(?:Primary|Master)\b/.test(code)
    );
  }

  /** Says whether `exported` makes an app: the module calls it and listens, and uses no `env`. */
  isFactory(exported: unknown): boolean {
    if (typeof exported !== 'function' || !/^\w+$/.test(exported.name)) return false;
    if (this.#listens === 0 || USES_ENV.test(this.#code)) return false;
    const outside = this.#code.replace(String(exported).replace(COMMENT_LINES, ''), '');
    return new RegExp(`(?<![\\w.]|function\\s+)${exported.name}\\(`).test(outside);
  }

  get #listens(): number {
    return this.#code.match(/\.listen\(/g)?.length ?? 0;
  }
}
