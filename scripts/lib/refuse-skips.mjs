// @ts-check
/**
 * A node:test reporter that fails the run if any test or suite is skipped or left to do.
 * @param {AsyncIterable<import('node:test/reporters').TestEvent>} events
 */
export default async function* refuseSkips(events) {
  for await (const { type, data } of events) {
    if ((type !== 'test:pass' && type !== 'test:fail') || !(data.skip || data.todo)) continue;
    process.exitCode = 1;
    yield `not allowed to skip: ${data.name} (${data.skip ?? data.todo})\n`;
  }
}
