import { native } from '../../addon';
import type { Exchange } from '../exchange';
import { textOf } from '../params/headers';

/** Under `--sticky cookie`, returns the Set-Cookie for a client whose cookie is not this seat's. */
export function stickyCookie({ env }: Exchange, seat: number): string | undefined {
  const cookie = `${native.serverConstants.stickyCookie}${seat}`;
  if (
    textOf(env.HTTP_COOKIE)
      .split(';')
      .some((sent) => sent.trim() === cookie)
  ) {
    return undefined;
  }
  // Browsers send a cookie with another site's requests only if it is secure.
  const reach = env.blade.urlScheme === 'https' ? 'SameSite=None; Secure' : 'SameSite=Lax';
  return `${cookie}; Path=/; HttpOnly; ${reach}`;
}
