import { OperationalError } from "../../device/device.js";

export const CONVERT = "convert it with 'qemu-img convert -O raw FILE disk.raw', and use the result";
export const MEND = "copy it, and have 'qemu-img check -r all FILE' repair the container first";

/** A container that is left alone. `nextStep` may quote a command, in which FILE stands for its name. */
export class Unsupported extends OperationalError {
  constructor(
    readonly fact: string,
    readonly nextStep: string,
  ) {
    super(`${fact}; ${nextStep}`);
  }
}
