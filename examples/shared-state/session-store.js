// A store for express-session. Sessions end with the pool, or sooner if the cache is full:
//   session({ secret, store: sessionStore(getBlade().newCache('sessions', { size: '64M' })) })
import session from 'express-session';

const DAY = 86_400_000;

export function sessionStore(cache) {
  const save = (id, data) =>
    cache.set(id, JSON.stringify(data), { ttl: Math.max(1, data.cookie.maxAge ?? DAY) });
  const calling =
    (fn) =>
    (id, ...rest) => {
      const done = typeof rest.at(-1) === 'function' ? rest.pop() : () => {};
      Promise.resolve()
        .then(() => fn(id, ...rest))
        .then((result) => done(null, result), done);
    };
  return Object.assign(new session.Store(), {
    get: calling((id) => JSON.parse(cache.get(id) ?? 'null')),
    set: calling(save),
    // This takes two steps, so it undoes a change that another worker makes between them.
    touch: calling((id, { cookie }) => {
      const stored = cache.get(id);
      if (stored) save(id, { ...JSON.parse(stored), cookie });
    }),
    destroy: calling((id) => void cache.delete(id)),
  });
}
