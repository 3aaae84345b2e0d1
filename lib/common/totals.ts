// What the addon counts goes out in the status as it is, so this shape is public.

/** These are sums over every process that the pool has had, so none ever decreases. */
export interface Totals {
  requests: number;
  /** Indexes 1 to 5 count 1xx to 5xx. Index 0 counts requests that ended with no status sent. */
  byStatusClass: number[];
  /** Each bucket has a count, not cumulative, and a sum. The last lies above all `boundsSeconds`. */
  duration: {
    boundsSeconds: number[];
    counts: number[];
    sumsSeconds: number[];
    sumSeconds: number;
  };
  bytesIn: number;
  bytesOut: number;
  accepted: number;
  handedOver: number;
  /** This counts every refusal: broken FastCGI, limits, time-outs and denied peers. */
  protocolErrors: number;
  /** The app never saw these requests, because their clients had left. */
  dropped: number;
  /** These requests got 503 without entering the app. */
  refused: number;
  slowRequests: number;
}

export interface CacheFigures {
  name: string;
  sizeBytes: number;
  /** Entries take this share of the room, from 0 to 1. An expired one counts until it is removed. */
  fill: number;
  hits: number;
  misses: number;
  /** This many entries were removed for room before they had expired. */
  evictions: number;
}
