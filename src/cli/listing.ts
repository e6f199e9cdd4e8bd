import { OperationalError } from "../device/device.js";
import { Output } from "./output.js";

const BUFFER_CHARACTERS = 64 << 10;

/** Many lines on standard output. A reader that has seen enough, as `head` has, is no failure; a full disk is. */
export class Listing {
  private readonly output = new Output(1, BUFFER_CHARACTERS);

  readonly print = (line: string): void => this.output.write(`${line}\n`);

  flush(): void {
    this.output.flush();
    const { failure } = this.output;
    if (failure !== undefined && failure !== "broken pipe") throw new OperationalError(`cannot write: ${failure}`);
  }
}
