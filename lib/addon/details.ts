/** The places in a server's `details`, as `Detail` in native/binding/transport/server.cc has them. */
export const enum Detail {
  Role,
  /** 1 for a body that has ended and was empty. */
  Bodyless,
  /** 1 if the params plainly agree, so that no rewrite or subrequest is to be followed. */
  Plain,
  /** The slot of this list of param names, or -1. */
  Shape,
  /** 1 if the slot is new to those names. */
  ShapeIsNew,
  /** For a reply that has just ended: the ticket of a `flushed` notice that follows, or -1. */
  Unsent,
  /** From here on, each value's start and end in the params. */
  Offsets,
}
