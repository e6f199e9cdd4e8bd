import { OperationalError } from "../device/device.js";

export class NoSpaceError extends OperationalError {}

/** An operation met a structure too damaged to go on with. */
export class DamageError extends OperationalError {}
