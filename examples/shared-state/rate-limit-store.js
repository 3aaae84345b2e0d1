// A store for express-rate-limit that counts over the whole pool, in windows of the clock:
//   rateLimit({ limit: 5, store: rateLimitStore(getBlade().newCache('limits')) })
export function rateLimitStore(cache) {
  let windowMs;
  const windowNow = () => Math.floor(Date.now() / windowMs);
  return {
    init: (options) => void (windowMs = options.windowMs),
    increment(key) {
      const window = windowNow();
      const totalHits = cache.incr(`${window} ${key}`, 1, { ttl: windowMs });
      return { totalHits, resetTime: new Date((window + 1) * windowMs) };
    },
    decrement(key) {
      const counter = `${windowNow()} ${key}`;
      if (cache.get(counter) > 0) cache.incr(counter, -1, { ttl: windowMs });
    },
    resetKey: (key) => void cache.delete(`${windowNow()} ${key}`),
  };
}
