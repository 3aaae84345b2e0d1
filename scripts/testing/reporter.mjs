// @ts-check
// A node:test reporter. It runs in a test file's process, and writes a line of JSON for each event.
import { inspect } from 'node:util';

/**
 * @typedef {object} Event
 * @property {'started' | 'ended' | 'passed' | 'failed' | 'skipped' | 'noted'} kind
 * @property {string} name
 * @property {boolean} [isSuite]
 * @property {string} [text] The error, or the reason to skip.
 */

/** Node 20 reports as skipped what --name leaves out, and later Nodes do not report it. */
const NOT_NAMED = 'test name does not match pattern';

/** @param {Error & { failureType?: string }} error Node's wrapper of what the test threw. */
function explain(error) {
  if (error.failureType === 'subtestsFailed') return undefined;
  const cause = error.cause ?? error;
  return typeof cause === 'string' ? cause : inspect(cause, { depth: 4 });
}

/** @param {AsyncIterable<import('node:test/reporters').TestEvent>} events */
export default async function* report(events) {
  /** @param {Event} event */
  const line = (event) => `${JSON.stringify(event)}\n`;
  /** Results come in the order of declaration, each after the `test:start` of its parents. */
  const path = [''];
  for await (const { type, data } of events) {
    if (type === 'test:dequeue') yield line({ kind: 'started', name: data.name });
    if (type === 'test:complete') yield line({ kind: 'ended', name: data.name });
    if (type === 'test:diagnostic') yield line({ kind: 'noted', name: '', text: data.message });
    if (type === 'test:start') path[data.nesting] = data.name;
    if (type !== 'test:pass' && type !== 'test:fail') continue;

    const name = [...path.slice(0, data.nesting), data.name].join(' > ');
    const test = { name, isSuite: data.details.type === 'suite' };
    const reason = data.skip ?? data.todo;
    if (reason === NOT_NAMED) continue;
    if (reason) yield line({ kind: 'skipped', ...test, text: reason === true ? '' : reason });
    else if (type === 'test:pass') yield line({ kind: 'passed', ...test });
    else yield line({ kind: 'failed', ...test, text: explain(data.details.error) });
  }
}
