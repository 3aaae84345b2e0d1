/** An env file cannot hold a NUL, or what is not valid UTF-8. */
const UNWRITABLE = /[\0\ufffd\p{Surrogate}]/u;

/** The first form that can hold a value is used. Each has the values that it cannot hold. */
const FORMS: [unfit: RegExp, spell: (value: string) => string][] = [
  [/[^\w@%+=:,./-]/, (value) => value],
  [/['\r]/, (value) => `'${value}'`],
  [/[`\r]/, (value) => `\`${value}\``],
  [
    /\\(?:[nr"\n\r]|$)/,
    (value) => `"${value.replace(/["\n\r]/g, (each) => JSON.stringify(each).slice(1, -1))}"`,
  ],
];

/** Spells a line that `readEnvFile` reads back exactly. Returns undefined if there is none. */
export function envLine(name: string, value: string): string | undefined {
  if (!/^[A-Za-z_][\w.-]*$/.test(name) || UNWRITABLE.test(value)) return undefined;
  const [, spell] = FORMS.find(([unfit]) => !unfit.test(value)) ?? [];
  return spell && `${name}=${spell(value)}\n`;
}
