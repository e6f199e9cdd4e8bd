import { OperationalError } from "../device/device.js";
import { unless } from "../util/attempt.js";

export class NoSpaceError extends OperationalError {}

/** An operation met a structure too damaged to go on with. */
export class DamageError extends OperationalError {}

/** For work that can be done without: nothing, if damage or a failing device gets in its way. */
export function tolerantly<Result>(action: () => Result): Result | undefined {
  return unless(OperationalError, action);
}
