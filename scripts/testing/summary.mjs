// @ts-check
// Turns the outcomes of test files into what a run prints, and finds what fails it.
import { dirname } from 'node:path';

/** @typedef {import('./run-file.mjs').Outcome} Outcome */

/** @param {string} text */
const indent = (text) => text.trimEnd().replaceAll(/^(?=.)/gm, '    ');

/** @param {Outcome} outcome @param {import('./reporter.mjs').Event['kind']} kind */
const eventsOf = ({ events }, kind) => events.filter((event) => event.kind === kind);

/** The tests that began and did not end. @param {Outcome} outcome */
function unfinished(outcome) {
  const names = eventsOf(outcome, 'started').map(({ name }) => name);
  for (const { name } of eventsOf(outcome, 'ended')) {
    if (names.includes(name)) names.splice(names.indexOf(name), 1);
  }
  return names;
}

/** A text for each test that failed, and for a file that crashed or hung. @param {Outcome} outcome */
export function failuresOf(outcome) {
  const { file, ending, output } = outcome;
  const failures = eventsOf(outcome, 'failed').flatMap(({ name, text }) =>
    text === undefined ? [] : [`✖ ${file}: ${name}\n${indent(text)}`],
  );
  const open = unfinished(outcome);
  if (!ending && open.length === 0) return failures;
  // Node reports an error that no test owns as a note, among its totals.
  const strays = eventsOf(outcome, 'noted').flatMap(({ text = '' }) =>
    /^(Error|Warning):/.test(text) ? [text] : [],
  );
  const details = [...open.map((name) => `in: ${name}`), ...strays, output].join('\n').trim();
  const isExplained = failures.length > 0 && ending === 'ended with status 1';
  if (!isExplained)
    return [...failures, `✖ ${file} ${ending ?? 'exited early'}\n${indent(details)}`];
  return failures.with(-1, `${failures.at(-1)}\n${indent(details)}`.trimEnd());
}

/** @param {Outcome} outcome */
export const skipsOf = (outcome) =>
  eventsOf(outcome, 'skipped').map(({ name, text }) => `﹣ ${outcome.file}: ${name} (${text})`);

/** @param {Outcome[]} outcomes */
function count(outcomes) {
  const passes = outcomes.flatMap((outcome) => eventsOf(outcome, 'passed'));
  return {
    passed: passes.filter(({ isSuite }) => !isSuite).length,
    failed: outcomes.flatMap(failuresOf).length,
    skipped: outcomes.flatMap(skipsOf).length,
  };
}

/** @param {string} label @param {Outcome[]} outcomes */
export function summaryLine(label, outcomes) {
  const { passed, failed, skipped } = count(outcomes);
  const others = [
    failed > 0 ? `, ${failed} failed` : '',
    skipped > 0 ? `, ${skipped} skipped` : '',
  ];
  const mark = failed > 0 ? '✖' : '✔';
  return `${mark} ${label.padEnd(17)}${String(passed).padStart(5)} passed${others.join('')}`;
}

/**
 * Why the run fails, if it does. A whole run, quick or full, must watch over every area.
 * @param {Outcome[]} outcomes
 * @param {{ isWhole: boolean, refusesSkips: boolean }} rules
 */
export function faultOf(outcomes, { isWhole, refusesSkips }) {
  const { failed, skipped } = count(outcomes);
  if (failed > 0) return 'some tests failed';
  if (skipped > 0 && refusesSkips) return '--no-skip allows no skipped test';

  const tested = outcomes.filter((outcome) => Object.values(count([outcome])).some(Boolean));
  if (tested.length === 0) return 'no test was run';
  const untested = new Set(outcomes.map(({ file }) => dirname(file)));
  for (const { file } of tested) untested.delete(dirname(file));
  return isWhole && untested.size > 0
    ? `no test was run in ${[...untested].join(', ')}`
    : undefined;
}
