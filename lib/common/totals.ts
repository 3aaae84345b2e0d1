// What the addon counts goes out in the status as it is, so this shape is public.

/** Sums over every process that the pool has had. None ever goes back. */
export interface Totals {
  requests: number;
  /** 1xx to 5xx at 1 to 5; at 0, requests that ended with no status sent. */
  byStatusClass: number[];
  /** Not cumulative. `counts` has one more entry than `boundsSeconds`. */
  duration: { boundsSeconds: number[]; counts: number[]; sumSeconds: number };
  bytesIn: number;
  bytesOut: number;
  accepted: number;
  handedOver: number;
  /** Every refusal: broken FastCGI, limits, time-outs and denied peers. */
  protocolErrors: number;
  /** Requests that the app never saw, because their clients had left. */
  dropped: number;
  /** Requests that got 503 without entering the app. */
  refused: number;
  slowRequests: number;
}
