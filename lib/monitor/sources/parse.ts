// This reads Prometheus's text format as far as it takes to label it and to know that it is sound.

export interface Family {
  type: string;
  help: string | undefined;
  /** Each is a whole line. */
  samples: string[];
}

const NAME = '[a-zA-Z_:][\\w:]*';
const QUOTED = '"(?:[^"\\\\]|\\\\[\\\\"n])*"';
const NUMBER = '[-+]?(?:\\d+(?:\\.\\d*)?|\\.\\d+)(?:[eE][-+]?\\d+)?|[-+]?Inf|Na[Nn]';
const COMMENT = new RegExp(`^#\\s*(HELP|TYPE)\\s+(${NAME})\\s*(.*)$`, 's');
/** A timestamp or an exemplar may follow the value, and is left out. */
const SAMPLE = new RegExp(
  `^(${NAME})\\s*(?:\\{((?:[^"}]|${QUOTED})*)\\}\\s*|\\s)(${NUMBER})(?:\\s+-?[\\d.]+)?(?:\\s+#.*)?$`,
  's',
);
const LABEL = new RegExp(`\\s*([a-zA-Z_]\\w*)\\s*=\\s*(${QUOTED})\\s*(?:,\\s*|$)`, 'gy');
const TYPES = new Set(['counter', 'gauge', 'histogram', 'summary', 'untyped']);
/** In a family of such a type, this label holds a number. */
const NUMERIC_LABELS: Record<string, string> = { histogram: 'le="', summary: 'quantile="' };
const ONLY_NUMBER = new RegExp(`^(?:${NUMBER})$`);
const LONGEST_LINE = 16 * 1024;

/** Prometheus refuses a number that overflows, and with it the whole scrape. */
function checkNumber(text: string): void {
  if (!ONLY_NUMBER.test(text) || Math.abs(Number(text)) === Infinity) {
    throw new Error('has a bad number');
  }
}

function readLabels(text: string, own: string): string[] {
  const matches = [...text.matchAll(LABEL)];
  if (matches.map(([all]) => all).join('') !== text) {
    throw new Error('has malformed labels');
  }
  // A label with the name of ours gets `exported_` in front, as Prometheus does with its own.
  const names = matches.map(([, name = '']) => (name === own ? `exported_${own}` : name));
  if (new Set(names).size < names.length || names.includes('__name__')) {
    throw new Error('repeats a label');
  }
  return matches.map(([, , value], at) => `${names[at]}=${value}`);
}

class TextReader {
  readonly families = new Map<string, Family>();
  readonly #series = new Set<string>();

  /** `label` is the name and the quoted value that every sample gets. */
  constructor(private readonly label: [string, string]) {}

  read(line: string): void {
    if (line.length > LONGEST_LINE) throw new Error('is too long');
    const [, keyword, name = '', rest = ''] = COMMENT.exec(line) ?? [];
    if (keyword === 'HELP') this.#family(name).help = rest.replace(/\\[\\n]?/g, escapeStray);
    else if (keyword) this.#readType(name, rest === 'unknown' ? 'untyped' : rest);
    else if (line !== '' && !line.startsWith('#')) this.#readSample(line);
  }

  #readType(name: string, type: string): void {
    if (!TYPES.has(type)) throw new Error('names an unknown type');
    const family = this.#family(name);
    if (family.samples.length > 0 && family.type !== type) throw new Error('changes a type');
    family.type = type;
  }

  #readSample(line: string): void {
    const [, name, text = '', value = ''] = SAMPLE.exec(line) ?? [];
    if (!name) throw new Error('is no sample');
    const labels = readLabels(text.trim(), this.label[0]);
    const series = name + labels.toSorted().join();
    if (this.#series.has(series)) throw new Error('repeats a series');
    this.#series.add(series);
    const base = this.families.get(name.replace(/_(?:bucket|sum|count)$/, ''));
    const family = base && NUMERIC_LABELS[base.type] ? base : this.#family(name);
    const start = NUMERIC_LABELS[family.type];
    const numeric = start && labels.find((label) => label.startsWith(start));
    if (numeric) checkNumber(numeric.slice(start.length, -1));
    checkNumber(value);
    const all = [...labels, this.label.join('=')].join();
    family.samples.push(`${name}{${all}} ${value.replace('Nan', 'NaN')}\n`);
  }

  #family(name: string): Family {
    const family = this.families.get(name) ?? { type: 'untyped', help: undefined, samples: [] };
    this.families.set(name, family);
    return family;
  }
}

const escapeStray = (escape: string): string => (escape === '\\' ? '\\\\' : escape);

/** Returns the families by name, with `label` on each sample. Throws an error that names the line. */
export function parseExposition(text: string, label: [string, string]): Map<string, Family> {
  const reader = new TextReader(label);
  text.split('\n').forEach((line, index) => {
    try {
      reader.read(line.trim());
    } catch (error) {
      throw new Error(`line ${index + 1} ${(error as Error).message}`, { cause: error });
    }
  });
  return reader.families;
}
