/** The limits of the formats that have a single table of blocks: VDI and VHD. */
import { isPowerOfTwo } from "../../util/bytes.js";
import { damaged } from "./host-file.js";
import type { UnitTable } from "./missing-data.js";

const MIN_BLOCK_SIZE = 512;
const MAX_BLOCK_SIZE = 256 << 20;
const MAX_BLOCKS = 1 << 26;
const MAX_SIZE = 64 * 2 ** 40;

/** `size` is the guest's. */
export function checkBlockTable(
  { position, count, entrySize, unitSize }: UnitTable,
  size: number,
  headerSize: number,
): void {
  if (unitSize < MIN_BLOCK_SIZE || unitSize > MAX_BLOCK_SIZE || !isPowerOfTwo(unitSize))
    throw damaged("its block size is no power of two within the limits of 512 bytes and 256 MiB");
  if (size > MAX_SIZE) throw damaged("its size is over the limit of 64 TiB");
  if (count > MAX_BLOCKS) throw damaged(`it has more than the limit of ${MAX_BLOCKS} blocks`);
  if (size > count * unitSize) throw damaged("its block table is too small for its size");
  if (position < headerSize || !Number.isSafeInteger(position) || position % entrySize !== 0)
    throw damaged("its block table is out of place");
}
