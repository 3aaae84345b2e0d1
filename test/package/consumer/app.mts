import { type Application, type EntriesOf, file } from 'bladefcgi';
import type loader from './loader.mjs';

type App = Application<EntriesOf<typeof loader>>;

const app: App = async (env) => {
  if (env.PATH_INFO === '/source') return [200, {}, file('app.mts')];
  const before: bigint = await env.slots.use(() => env.hits.fetchAdd(1));
  return [200, { 'content-type': 'text/plain' }, `${env.arch.toLowerCase()} ${before}`];
};
export default app;

export const mistaken: App = (env) => {
  // @ts-expect-error: the loader made no such entry.
  void env.misses;
  // @ts-expect-error: an atomic is not a semaphore.
  void env.hits.acquire;
  // @ts-expect-error: its value is a bigint.
  const count: number = env.hits.load();
  // @ts-expect-error: the status comes first.
  const result: ReturnType<App> = [{}, count, ''];
  return result;
};
