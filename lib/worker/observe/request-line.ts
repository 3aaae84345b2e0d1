import type { Exchange } from '../../request/exchange';

/** Query strings hold secrets, so they are left out unless `--show-query` asks for them. */
export function withoutQuery(uri: string): string {
  const query = uri.indexOf('?');
  return query < 0 ? uri : uri.slice(0, query);
}

/** Returns the path and query as the client sent them, or else rebuilds them from CGI params. */
export function requestTarget(exchange: Exchange, showQuery: boolean): string {
  const uri = exchange.env.REQUEST_URI as string | undefined;
  if (uri) return showQuery ? uri : withoutQuery(uri);
  const path = (exchange.param('SCRIPT_NAME') ?? '') + (exchange.param('PATH_INFO') ?? '');
  const query = showQuery && exchange.param('QUERY_STRING');
  return (path || '/') + (query ? `?${query}` : '');
}

export const requestMethod = (exchange: Exchange): string =>
  (exchange.env.REQUEST_METHOD as string | undefined) || 'GET';
