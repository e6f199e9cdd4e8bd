/**
 * A repair leaves the signatures of what had been written over the file system, as they lie where it writes nothing.
 * blkid then sees two formats, and a plain mount fails. This tells the user how to erase them, and writes nothing.
 */
import type { Device } from "../device/device.js";
import { ON_LINUX } from "../util/host-commands.js";
import { shellPath, shellWord } from "../util/shell-word.js";
import { SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../format/superblock/superblock.js";
import { testBit } from "../util/bits.js";
import { tolerantly } from "../fs/errors.js";
import { FileSystem } from "../fs/file-system.js";
import { faultOf, readSuperblock } from "../fs/layout/find-superblock.js";
import type { Volume } from "../volume/layer.js";
import { type ForeignSignature, foreignSignaturesOf } from "../volume/signatures.js";
import type { CheckRequest } from "./request.js";

/** Free are the boot sectors, the rest of the superblock's block, the free blocks, and all that follows the last. */
function isSpare({ geometry, blockSize, blockBitmap }: FileSystem, { offset, length }: ForeignSignature): boolean {
  if (offset + length <= SUPERBLOCK_OFFSET) return true;
  const block = Math.floor(offset / blockSize);
  if (block === 0) return offset >= SUPERBLOCK_OFFSET + SUPERBLOCK_SIZE;
  if (block >= geometry.blockCount) return true;
  const group = geometry.groupOfBlock(block);
  const bitmap = blockBitmap.addImplied(group, blockBitmap.peek(group));
  return !testBit(bitmap, geometry.clusterOf(block) % geometry.clustersPerGroup);
}

function namesOfSignatures(signatures: readonly ForeignSignature[]): string {
  return [...new Set(signatures.map(({ name }) => name))].join(", ");
}

/** wipefs erases only what it finds by itself, counting from the start of the device that it is given. */
function commandToErase({ address, device, mirror }: Volume, signatures: readonly ForeignSignature[]): string {
  // Without --force, it leaves a table alone on anything but a whole disk.
  const force = signatures.some(({ isTable }) => isTable) ? ["--force"] : [];
  const wipefs = ["wipefs", ...force, ...signatures.map(({ offset }) => `-o 0x${offset.toString(16)}`)].join(" ");
  if (!address || address.region || mirror)
    return `Once the file system is a raw file or a device of its own, DEVICE, erase that${ON_LINUX} with: ${wipefs} DEVICE`;
  const path = shellPath(address.path);
  const start = address.offset ?? 0;
  if (device.image.virtual) {
    const writes = signatures.map(({ offset, length }) => `-c ${shellWord(`write -P 0 ${start + offset} ${length}`)}`);
    return `wipefs cannot look into a virtual disk. To erase that: qemu-io ${writes.join(" ")} ${path}`;
  }
  if (start === 0 && address.length === undefined) return `To erase that${ON_LINUX}: ${wipefs} ${path}`;
  const attach = `losetup --find --show --offset ${start} --sizelimit ${device.size} ${path}`;
  return `To erase that${ON_LINUX}: loop=$(${attach}) && { ${wipefs} "$loop"; losetup --detach "$loop"; }`;
}

function adviceOnSignatures(repaired: Device, volume: Volume, request: CheckRequest): string | undefined {
  const signatures = foreignSignaturesOf(repaired);
  // A table does not get in the way of a mount, and a boot loader's sector looks like one, so alone it is no cause.
  if (signatures.every(({ isTable }) => isTable && request.superblock === undefined)) return undefined;
  const superblock = readSuperblock(repaired);
  if (!superblock || faultOf(superblock)) return undefined;
  const fs = new FileSystem(repaired, superblock, { now: request.now });
  const spare = signatures.filter((signature) => isSpare(fs, signature));
  const kept = signatures.filter((signature) => !spare.includes(signature) && !signature.isTable);
  const effect = spare.every(({ isTable }) => isTable)
    ? "other programs may take it for a partitioned disk"
    : "mount may fail without -t ext4";
  const when = request.dryRun ? "After this repair, the device would still have" : "The device still has";
  const erasable = `${when} the signature of another format (${namesOfSignatures(spare)}), so ${effect}.`;
  const stuck = `A block that the file system uses looks like ${namesOfSignatures(kept)}. Do not erase that; mount with -t ext4.`;
  const lines = [
    ...(kept.length > 0 ? [stuck] : []),
    ...(spare.length > 0 ? [erasable, commandToErase(volume, spare)] : []),
  ];
  return lines.length > 0 ? lines.join("\n") : undefined;
}

/** `repaired` is the volume as a repair that went through has left it, or in a dry run would have. */
export function tellOfSignatures(
  repaired: Device,
  volume: Volume,
  request: CheckRequest,
  warn: (text: string) => void,
): void {
  const advice = tolerantly(() => adviceOnSignatures(repaired, volume, request));
  if (advice !== undefined) warn(advice);
}
