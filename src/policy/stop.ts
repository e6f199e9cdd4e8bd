/** Ends a check early. What has been repaired by then is kept. */
export class Stop extends Error {
  /** `halted`: `-p` met a question that it may not decide. `aborted`: the check cannot go on. */
  constructor(readonly reason: "halted" | "aborted" | "cancelled") {
    super(`the check was ${reason}`);
  }
}
