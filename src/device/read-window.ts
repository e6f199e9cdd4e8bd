import type { Device } from "./device.js";

const WINDOW_BYTES = 64 << 10;
/** More is worth a read of its own. */
const MAX_SMALL_READ = 4096;

/** Serves small reads from the stretch around the last one, as a call to the system costs more than its bytes. */
export class ReadWindow {
  private bytes: Uint8Array | undefined;
  private start: number | undefined;
  private lastMissed: number | undefined;
  /** A failing disk is asked for no more than is needed. */
  private hasFailed = false;

  constructor(private readonly device: Pick<Device, "read" | "size">) {}

  readonly read = (target: Uint8Array, position: number): void => {
    const offset = position % WINDOW_BYTES;
    const isSmall = target.length <= MAX_SMALL_READ && offset + target.length <= WINDOW_BYTES;
    const window = isSmall ? this.moveTo(position - offset) : undefined;
    if (window) target.set(window.subarray(offset, offset + target.length));
    else this.device.read(target, position);
  };

  /** Call it when the device may have changed. */
  forget(): void {
    this.start = undefined;
  }

  private moveTo(start: number): Uint8Array | undefined {
    if (start === this.start) return this.bytes;
    const isSecondVisit = start === this.lastMissed;
    this.lastMissed = start;
    if (!isSecondVisit || this.hasFailed || start + WINDOW_BYTES > this.device.size) return undefined;
    this.forget();
    try {
      this.device.read((this.bytes ??= new Uint8Array(WINDOW_BYTES)), start);
      this.start = start;
      return this.bytes;
    } catch {
      // The small read will tell whether its own bytes are at fault.
      this.hasFailed = true;
      return undefined;
    }
  }
}

function refuseWrite(): never {
  throw new Error("this view of a device is for reading only");
}

/** For many small reads of a device that does not change meanwhile. */
export function readOnlyWindow(device: Device): Device {
  return { size: device.size, read: new ReadWindow(device).read, write: refuseWrite, sync: refuseWrite };
}
