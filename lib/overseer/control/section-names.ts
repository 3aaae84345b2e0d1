import { PlainError } from '../../common/errors';
import { APP_NAME, type Settings } from '../../common/settings';
import { suggest } from '../../config/suggest';
import type { Tail } from '../../log/tail';

/** Throws unless `logs` can pick this section. One that failed to load, or is gone, still has lines. */
export function checkSectionName(name: string | undefined, settings: Settings, tail: Tail): null {
  const logged = tail.sections.map(([each]) => each).filter((each) => each !== APP_NAME);
  const configured = settings.sections.map((section) => section.name);
  const names = [
    ...new Set([...(settings.workers > 0 ? [APP_NAME] : []), ...configured, ...logged]),
  ];
  if (name === undefined || names.includes(name)) return null;
  const hint = suggest(String(name), names) || `; it has ${names.join(', ')}`;
  throw new PlainError(`the pool has no process or job ${JSON.stringify(name)}${hint}`);
}
