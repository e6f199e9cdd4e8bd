/** The sizes of what often lies before an ext file system on a disk. Where one ends, the next partition starts. */
import { type Device, readIfPossible } from "../../device/device.js";
import { Slice } from "../../device/slice.js";
import { struct } from "../../format/struct.js";
import { BootSector, BOOT_SECTOR_SIZE } from "../boot-sector.js";
import { hasMark } from "../mark.js";
import type { Stretch } from "../partitions/partition.js";

export interface Neighbour extends Stretch {
  readonly description: string;
}

const SWAP_MAGIC = "SWAPSPACE2";
const SWAP_HEADER_OFFSET = 1024;
const SWAP_HEADER_SIZE = 8;
const PAGE_SIZES = [4096, 16384, 65536];

class SwapHeader extends struct({ lastPage: [4, 4] }) {}

function swapSizeOf(device: Device): number | undefined {
  const pageSize = PAGE_SIZES.find((size) => hasMark(device, [size - SWAP_MAGIC.length, SWAP_MAGIC]));
  if (pageSize === undefined) return undefined;
  const bytes = readIfPossible(device, SWAP_HEADER_OFFSET, SWAP_HEADER_SIZE);
  return bytes && (new SwapHeader(bytes).lastPage + 1) * pageSize;
}

export function neighbourAt(disk: Device, offset: number): Neighbour | undefined {
  const device = new Slice(disk, offset);
  const bytes = readIfPossible(device, 0, BOOT_SECTOR_SIZE);
  const boot = bytes && new BootSector(bytes);
  if (boot?.kind) return { offset, size: boot.volumeSize, description: `the ${boot.kind} file system` };
  const size = swapSizeOf(device);
  return size === undefined ? undefined : { offset, size, description: "the swap space" };
}
