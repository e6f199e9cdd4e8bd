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

/** Nothing, whatever it throws. For asking the system, which may lack what is asked for. */
export function orNothing<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
