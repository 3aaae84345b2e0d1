// A store for express-session. Sessions end with the pool, or sooner if the cache is full:
//   const blade = getBlade() ?? localBlade();
//   session({ secret, store: sessionStore(blade.newCache('sessions', { size: '64M' })) })
import session from 'express-session';

const DAY = 86_400_000;

export function sessionStore(cache) {
  // The cookie has a key of its own, so that renewing it cannot undo another worker's change.
  // Only that key expires: an expired session's data is unreachable, and stays until it is evicted.
  const touch = (id, { cookie }) =>
    cache.set(`cookie:${id}`, JSON.stringify(cookie), { ttl: Math.max(1, cookie.maxAge ?? DAY) });
  const calling =
    (fn) =>
    (id, ...rest) => {
      const done = typeof rest.at(-1) === 'function' ? rest.pop() : () => {};
      Promise.resolve()
        .then(() => fn(id, ...rest))
        .then((result) => done(null, result), done);
    };
  return Object.assign(new session.Store(), {
    get: calling((id) => {
      const [cookie, data] = [cache.get(`cookie:${id}`), cache.get(`data:${id}`)];
      return cookie && data ? { ...JSON.parse(data), cookie: JSON.parse(cookie) } : null;
    }),
    set: calling((id, data) => {
      touch(id, data);
      cache.set(`data:${id}`, JSON.stringify(data));
    }),
    touch: calling(touch),
    destroy: calling((id) => void cache.delete(`data:${id}`)),
  });
}
