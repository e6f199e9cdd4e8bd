import { roundUp, sameBytes } from "../format/bytes.js";
import { CRC_START, crc32c } from "../format/crc.js";
import { SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock.js";
import * as undo from "../format/undo-file.js";
import { type Device, OperationalError, readBytes } from "./device.js";

const MIN_BLOCK_SIZE = 1024;
const MAX_BLOCK_SIZE = 1 << 20;

interface SavedRange {
  readonly source: number;
  readonly target: number;
  readonly length: number;
}

function readHeader(file: Device): undo.UndoHeader {
  const header = new undo.UndoHeader(readBytes(file, 0, undo.UNDO_HEADER_SIZE));
  if (!sameBytes(header.bytes.subarray(0, undo.UNDO_MAGIC.length), Buffer.from(undo.UNDO_MAGIC))) {
    throw new OperationalError("this is not an undo file");
  }
  if (
    header.checksum !== header.computeChecksum() ||
    header.blockSize < MIN_BLOCK_SIZE ||
    header.blockSize > MAX_BLOCK_SIZE
  ) {
    throw new OperationalError("the undo file's header is damaged");
  }
  return header;
}

/** Every saved range, each checked against its checksum. */
function readRanges(file: Device, header: undo.UndoHeader): SavedRange[] {
  const { blockSize } = header;
  const ranges: SavedRange[] = [];
  const damaged = (): Error => new OperationalError(`the undo file is damaged at key ${ranges.length}`);
  let source = header.firstKeyBlock * blockSize;
  while (ranges.length < header.keyCount) {
    const keys = new undo.KeyBlock(readBytes(file, source, blockSize));
    if (keys.magic !== undo.KEY_BLOCK_MAGIC || keys.checksum !== keys.computeChecksum()) throw damaged();
    source += blockSize;
    for (let slot = 0; slot < keys.capacity && ranges.length < header.keyCount; slot++) {
      const { block, length, checksum } = keys.key(slot);
      if (length > undo.MAX_KEY_BLOCKS * blockSize || source + length > file.size) throw damaged();
      if (crc32c(CRC_START, readBytes(file, source, length)) !== checksum) throw damaged();
      ranges.push({ source, target: block * header.deviceBlockSize, length });
      source += roundUp(length, blockSize);
    }
  }
  return ranges;
}

/** Puts back what an undo file saved, after checking all of it. Returns the number of bytes restored. */
export function applyUndo(file: Device, device: Device): number {
  const header = readHeader(file);
  const ranges = readRanges(file, header);
  if (crc32c(CRC_START, readBytes(device, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE)) !== header.superblockChecksum) {
    throw new OperationalError("the undo file belongs to another file system, or this one has changed since");
  }
  for (const { source, target, length } of ranges) device.write(readBytes(file, source, length), target);
  device.sync();
  return ranges.reduce((sum, range) => sum + range.length, 0);
}
