import { OperationalError } from "../device/device.js";
import { unless } from "../format/attempt.js";

export class NoSpaceError extends OperationalError {}

/** An operation met a structure too damaged to go on with. Garbage raises thousands, so it takes no trace. */
export class DamageError extends OperationalError {
  constructor(message: string) {
    const { stackTraceLimit } = Error;
    Reflect.set(Error, "stackTraceLimit", 0);
    super(message);
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  }
}

/** For work that can be done without: nothing, if damage or a failing device gets in its way. */
export function tolerantly<Result>(action: () => Result): Result | undefined {
  return unless(OperationalError, action);
}
