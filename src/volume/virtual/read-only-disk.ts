/** The virtual disks that are only ever read. */
import { WriteError } from "../../device/device.js";
import type { HostFile } from "./host-file.js";
import { GET_WHOLE, type Refusal, SALVAGE, Unsupported } from "./refusal.js";
import type { MissingDataSearch } from "./missing-data.js";
import { VirtualDisk } from "./virtual-disk.js";

export abstract class ReadOnlyDisk extends VirtualDisk {
  /** `refusal` is what a writer is told. */
  constructor(
    host: HostFile,
    size: number,
    unitSize: number,
    private readonly refusal: Refusal,
  ) {
    super(host, size, unitSize);
  }

  protected audit(): never {
    if (this.missingSpans().length > 0)
      throw new Unsupported(
        `${this.refusal.fact}, and it is cut short`,
        `${GET_WHOLE}\nTo repair what is left, ${SALVAGE}`,
      );
    throw new Unsupported(this.refusal.fact, this.refusal.nextStep);
  }

  protected writeInUnit(): never {
    throw new WriteError(this.refusal.fact);
  }

  protected commit(): never {
    throw new WriteError(this.refusal.fact);
  }
}

/** The guest's bytes lie in the file as they are, from `start` on. */
export class FlatDisk extends ReadOnlyDisk {
  constructor(
    host: HostFile,
    size: number,
    private readonly start: number,
    refusal: Refusal,
  ) {
    super(host, size, size, refusal);
  }

  findMissing(survey: MissingDataSearch): void {
    survey.stored(0, this.size, this.start);
  }

  protected placeOf(): number {
    return this.start;
  }
}
