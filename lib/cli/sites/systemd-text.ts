import { UsageError } from '../../common/errors';

/** systemd expands `%` in nearly every value. */
export function literal(text: string): string {
  if (/\p{Cc}|[\\ ]$/u.test(text)) {
    throw new UsageError(`a unit file cannot hold ${JSON.stringify(text)}`);
  }
  return text.replaceAll('%', '%%');
}
