/** For work that can be done without. */

/** Nothing, if the action throws an error of this kind. */
export function unless<Result>(Kind: new (...given: never[]) => Error, action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof Kind) return undefined;
    throw error;
  }
}

/** The error of this kind that the action throws, or nothing if it succeeds. */
export function failureOf<Failure extends Error>(
  Kind: new (...given: never[]) => Failure,
  action: () => unknown,
): Failure | undefined {
  try {
    action();
    return undefined;
  } catch (error) {
    if (error instanceof Kind) return error;
    throw error;
  }
}

/** Nothing, whatever it throws. For asking the system, which may lack what is asked for. */
export function orNothing<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
