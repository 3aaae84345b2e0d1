import { APP_NAME } from '../common/settings';

/** This many characters of the log's end are remembered, and as many of each section's lines. */
const ROOM = 128 * 1024;

type Follower = (lines: string) => void;

function joined(text: string, lines: string): string {
  const all = text + lines;
  return all.length > 2 * ROOM ? all.slice(all.indexOf('\n', all.length - ROOM) + 1) : all;
}

/** Remembers the end of the log and passes on what follows, for `bladefcgi logs`. */
export class Tail {
  #text: string;
  /** Until another section has logged, the whole log stands for the app's, and this is empty. */
  readonly #sections: Map<string, string>;
  /** Each follower is mapped to the only section that it wants, if there is one. */
  readonly #followers = new Map<Follower, string | undefined>();

  constructor(text = '', sections: [name: string, text: string][] = []) {
    this.#text = text;
    this.#sections = new Map(sections);
  }

  get sections(): [name: string, text: string][] {
    return [...this.#sections];
  }

  add(lines: string, section?: string): void {
    const sections = this.#sections;
    if (section !== undefined && (section !== APP_NAME || sections.size > 0)) {
      if (sections.size === 0) sections.set(APP_NAME, this.#text);
      sections.set(section, joined(sections.get(section) ?? '', lines));
    }
    this.#text = joined(this.#text, lines);
    for (const [follower, wanted] of this.#followers) {
      if (wanted === undefined || wanted === section) follower(lines);
    }
  }

  last(count: number, section?: string): string {
    const isWhole = section === undefined || (section === APP_NAME && this.#sections.size === 0);
    const text = isWhole ? this.#text : this.#sections.get(section);
    const lines = text?.match(/[^\n]*\n/g) ?? [];
    return lines.slice(Math.max(0, lines.length - count)).join('');
  }

  /** Gives `follower` each new line, or each of `section`. Returns the function that stops that. */
  follow(follower: Follower, section?: string): () => void {
    this.#followers.set(follower, section);
    return () => void this.#followers.delete(follower);
  }
}
