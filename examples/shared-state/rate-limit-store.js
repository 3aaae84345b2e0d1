// A store for express-rate-limit that counts over the whole pool, in windows of the clock:
//   const blade = getBlade() ?? localBlade();
//   rateLimit({ limit: 5, store: rateLimitStore(blade.newCache('limits')) })
// Give each limiter its own prefix, if there are several.
export function rateLimitStore(cache, prefix = '') {
  let windowMs;
  const windowNow = () => Math.floor(Date.now() / windowMs);
  const counterOf = (key, window = windowNow()) => `${prefix} ${window} ${key}`;
  return {
    prefix,
    init: (options) => void (windowMs = options.windowMs),
    increment(key) {
      const window = windowNow();
      const totalHits = cache.incr(counterOf(key, window), 1, { ttl: windowMs });
      return { totalHits, resetTime: new Date((window + 1) * windowMs) };
    },
    decrement(key) {
      const counter = counterOf(key);
      if (cache.get(counter) > 0) cache.incr(counter, -1, { ttl: windowMs });
    },
    resetKey: (key) => void cache.delete(counterOf(key)),
  };
}
