// This reads Prometheus's text format and OpenMetrics, as far as it takes to label the text, to know
// that it is sound, and to serve it in the text format 0.0.4, which every Prometheus reads.
import { log } from '../../common/log';

export interface Family {
  type: string;
  help: string | undefined;
  /** This holds the whole line of each series. */
  samples: Map<string, string>;
}

const NAME = '[a-zA-Z_:][\\w:]*';
const QUOTED = '"(?:[^"\\\\]|\\\\.)*"';
const REAL = '[-+]?(?:\\d+(?:\\.\\d*)?|\\.\\d+)(?:e[-+]?\\d+)?';
const NUMBER = `${REAL}|[-+]?inf(?:inity)?|nan`;
const COMMENT = new RegExp(`^#\\s*(HELP|TYPE)\\s+(${NAME}|${QUOTED})\\s*(.*)$`, 's');
/** A timestamp and an exemplar may follow the value. */
const SAMPLE = new RegExp(
  `^(${NAME})?\\s*(?:\\{((?:[^"}]|${QUOTED})*)\\}\\s*|\\s)(${NUMBER})(\\s+${REAL})?(\\s+#.*)?$`,
  'is',
);
/** Between the braces stand labels, and the metric's name if that is quoted. */
const ITEM = new RegExp(
  `\\s*(?:([a-zA-Z_]\\w*|${QUOTED})\\s*=\\s*)?(${QUOTED})\\s*(?:,\\s*|$)`,
  'gsy',
);
/** Each type that a source may name is served as this one. */
const TYPES = new Map([
  ...['counter', 'gauge', 'histogram', 'summary', 'untyped'].map((type) => [type, type] as const),
  ...['info', 'stateset', 'gaugehistogram'].map((type) => [type, 'gauge'] as const),
  ['unknown', 'untyped'],
]);
/** OpenMetrics gives a type's samples these suffixes. In 0.0.4 each such name is a family. */
const SUFFIXES: Record<string, string[]> = {
  counter: ['total', 'created'],
  histogram: ['created'],
  summary: ['created'],
  info: ['info'],
  gaugehistogram: ['bucket', 'gcount', 'gsum'],
};
/** In a family of such a type, this label holds a number. */
const NUMERIC_LABELS: Record<string, string> = { histogram: 'le="', summary: 'quantile="' };
const ONLY_NUMBER = new RegExp(`^(?:${NUMBER})$`, 'i');
const LONGEST_LINE = 16 * 1024;

/** Prometheus refuses a number that overflows, and with it the whole scrape. */
function checkNumber(text: string): void {
  if (!ONLY_NUMBER.test(text) || (/\d/.test(text) && !Number.isFinite(Number(text)))) {
    throw new Error('has a bad number');
  }
}

/** Unquotes a name by Prometheus's `underscores` scheme. Only a metric's name may hold a colon. */
function readName(text: string, kind: 'metric' | 'label'): string {
  if (!text.startsWith('"')) return text;
  if (text === '""') throw new Error('has an empty name');
  const given = text.slice(1, -1);
  const name = given.replace(
    kind === 'metric' ? /^\d|\\["\\n]|[^\w:]/gu : /^\d|\\["\\n]|\W/gu,
    '_',
  );
  if (name !== given) {
    const message = "a metrics source's UTF-8 names are served with underscores; query them so";
    log.difference(message, { given, served: name });
  }
  return name;
}

/** A backslash that begins no escape stands for itself in OpenMetrics, and is an error in 0.0.4. */
const escapeStrays = (text: string): string =>
  text.replace(/\\["\\n]?/g, (escape) => (escape === '\\' ? '\\\\' : escape));

/** Returns a sample's name and labels. `bare` is the name before the braces, if it has one. */
function readSeries(bare: string | undefined, text: string, own: string): [string, string[]] {
  const items = [...text.matchAll(ITEM)];
  if (items.map(([all]) => all).join('') !== text) throw new Error('has malformed labels');
  const names = bare ? [bare] : [];
  const labels = new Map<string, string>();
  for (const [, key, quoted = ''] of items) {
    if (!key) {
      names.push(readName(quoted, 'metric'));
      continue;
    }
    const given = readName(key, 'label');
    // A label with the name of ours gets `exported_` in front, as Prometheus does with its own.
    const label = given === own ? `exported_${own}` : given;
    if (labels.has(label) || label === '__name__') throw new Error('repeats a label');
    labels.set(label, `${label}=${escapeStrays(quoted)}`);
  }
  if (!names[0] || names.length > 1) throw new Error('needs one name');
  return [names[0], [...labels.values()]];
}

class TextReader {
  /** A family begins with its first sample, since only that shows its name in 0.0.4. */
  readonly families = new Map<string, Family>();
  readonly #types = new Map<string, string>();
  readonly #helps = new Map<string, string>();

  /** `label` is the name and the quoted value that every sample gets. */
  constructor(private readonly label: [string, string]) {}

  read(line: string): void {
    if (line.length > LONGEST_LINE) throw new Error('is too long');
    const [, keyword, given = '', rest = ''] = COMMENT.exec(line) ?? [];
    const name = readName(given, 'metric');
    // Only OpenMetrics escapes a quote in a help text.
    if (keyword === 'HELP')
      this.#helps.set(name, escapeStrays(rest).replace(/(\\\\)|\\(")/g, '$1$2'));
    else if (keyword) this.#readType(name, rest);
    else if (line !== '' && !line.startsWith('#')) this.#readSample(line);
  }

  #readType(name: string, type: string): void {
    if (!TYPES.has(type)) throw new Error('names an unknown type');
    const isLate = this.families.get(name)?.type === 'untyped';
    if (isLate && TYPES.get(type) !== 'untyped') throw new Error('changes a type');
    this.#types.set(name, type);
  }

  #readSample(line: string): void {
    const [, bare, text = '', value, timestamp, exemplar] = SAMPLE.exec(line) ?? [];
    if (!value) throw new Error('is no sample');
    const [name, labels] = readSeries(bare, text.trim(), this.label[0]);
    const family = this.#familyOf(name);
    const series = `${name} ${labels.toSorted().join()}`;
    // OpenMetrics may give one series at several times, oldest first.
    if (family.samples.has(series) && !timestamp) throw new Error('repeats a series');
    const start = NUMERIC_LABELS[family.type];
    const numeric = start && labels.find((label) => label.startsWith(start));
    if (numeric) checkNumber(numeric.slice(start.length, -1));
    checkNumber(value);
    if (timestamp || exemplar) {
      const message =
        "a metrics source's timestamps and exemplars are left out; to keep them, serve it on a port of its own";
      log.difference(message, { metric: name });
    }
    const all = [...labels, this.label.join('=')].join();
    family.samples.set(series, `${name}{${all}} ${value.replace('Nan', 'NaN')}\n`);
  }

  #familyOf(sample: string): Family {
    const [, base = '', suffix = ''] = /^(.+)_([a-z]+)$/.exec(sample) ?? [];
    const type = this.#types.get(base) ?? 'untyped';
    if (NUMERIC_LABELS[type] && /^(?:bucket|sum|count)$/.test(suffix)) return this.#family(base);
    if (this.#types.has(sample) || !SUFFIXES[type]?.includes(suffix)) return this.#family(sample);
    if (suffix === 'created') return this.#family(sample, 'gauge');
    return this.#family(sample, type, this.#helps.get(base));
  }

  #family(name: string, declared = this.#types.get(name), help = this.#helps.get(name)): Family {
    const type = TYPES.get(declared ?? '') ?? 'untyped';
    const family = this.families.get(name) ?? { type, help, samples: new Map() };
    if (family.type !== type) throw new Error('changes a type');
    this.families.set(name, family);
    return family;
  }
}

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
