// Static-file servers and routers redirect `/docs` to `/docs/` by the path that they see, which
// lacks the mount. Putting the mount in `req.originalUrl` would mend only some of them, and would
// break the guards that compare it with the app's own paths, such as NestJS's `exclude()`.
import { percentDecode } from '../../common/http-text';
import type { Exchange } from '../exchange';
import { requestHost, textOf } from '../params/headers';
import { encodeBytes } from '../params/paths';
import type { Head } from './head';

const HOST_AND_PATH = /^(?:https?:\/\/([^/?#]*))?(\/(?!\/)[^?#]*)/;
/** A forwarded prefix is still encoded, so its escapes stay. */
const UNSAFE_IN_MOUNT = /[^\w\-.~!$&'()*+,;=:@/%]|%(?![\da-f]{2})/gi;

const plainHost = (host: string): string => host.toLowerCase().replace(/:(?:80|443)$/, '');

function mounted({ env, url }: Exchange, location: string): string {
  const [start, host, path = ''] = HOST_AND_PATH.exec(location) ?? [];
  if (!start || (host !== undefined && plainHost(host) !== plainHost(requestHost(env)))) {
    return location;
  }
  const [from, to] = [url.split('?', 1)[0] ?? '', path].map(percentDecode);
  if (to !== `${from}/` && from !== `${to}/`) return location;
  const bytes = Buffer.from(textOf(env.SCRIPT_NAME)).toString('latin1');
  // A client can shape a web server's SCRIPT_NAME, and two leading slashes would name another site.
  const mount = encodeBytes(`/${bytes}`.replace(/^\/+/, '/'), UNSAFE_IN_MOUNT).replace(/\/+$/, '');
  const at = start.length - path.length;
  return location.slice(0, at) + mount + location.slice(at);
}

/** Adds the mount to a redirect that only adds a slash to the app's path, or removes one. */
export function keepMount(exchange: Exchange, head: Head): Head {
  if (head.status > 300 && head.status < 400 && exchange.env.SCRIPT_NAME) {
    head.change('location', (location) => mounted(exchange, location));
  }
  return head;
}
