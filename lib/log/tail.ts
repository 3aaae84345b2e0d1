/** This many characters of the log's end are remembered. */
const ROOM = 128 * 1024;

type Follower = (lines: string) => void;

/** Remembers the end of the log and passes on what follows, for `bladefcgi logs`. */
export class Tail {
  #text: string;
  readonly #followers = new Set<Follower>();

  constructor(text = '') {
    this.#text = text;
  }

  add(lines: string): void {
    this.#text += lines;
    const { length } = this.#text;
    if (length > 2 * ROOM)
      this.#text = this.#text.slice(this.#text.indexOf('\n', length - ROOM) + 1);
    for (const follower of this.#followers) follower(lines);
  }

  last(count: number): string {
    const lines = this.#text.match(/[^\n]*\n/g) ?? [];
    return lines.slice(Math.max(0, lines.length - count)).join('');
  }

  /** Gives `follower` each new line. Returns the function that stops that. */
  follow(follower: Follower): () => void {
    this.#followers.add(follower);
    return () => void this.#followers.delete(follower);
  }
}
