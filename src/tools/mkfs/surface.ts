import type { Device } from "../../device/device.js";
import { sameBytes } from "../../util/bytes.js";
import { JoinedWrites } from "./joined-writes.js";

const CHUNK_SIZE = 1 << 20;
/** Other file systems, partition tables and RAID sets keep their signatures this near the start or the end. */
const SIGNATURE_SPAN = 128 << 10;

/** What a new file system is written on. */
export class Surface {
  readonly device: Device;
  private readonly zeros = new Uint8Array(CHUNK_SIZE);
  private readonly scratch = new Uint8Array(CHUNK_SIZE);

  constructor(
    base: Device,
    /** Whether all of it is known to read as zeros. */
    readonly isBlank: boolean,
    /** Whether it may be a sparse file, which needless writes would fill in. */
    private readonly mayHaveHoles: boolean,
  ) {
    this.device = new JoinedWrites(base);
  }

  /** For a stretch that this run has not written to. */
  zero(position: number, length: number): void {
    if (!this.isBlank) this.erase(position, length);
  }

  /** Makes sure that nothing takes the device for what it was. */
  eraseSignatures(): void {
    const span = Math.min(SIGNATURE_SPAN, this.device.size);
    this.erase(0, span);
    this.erase(this.device.size - span, span);
    this.device.sync();
  }

  private erase(position: number, length: number): void {
    for (let done = 0; done < length; done += CHUNK_SIZE) {
      const zeros = this.zeros.subarray(0, length - done);
      const old = this.scratch.subarray(0, length - done);
      if (this.mayHaveHoles) this.device.read(old, position + done);
      if (!this.mayHaveHoles || !sameBytes(old, zeros)) this.device.write(zeros, position + done);
    }
  }
}
