/** The refusal of a backup that the user names, if its file system does not start where the device does. */
import { type Device, readIfPossible } from "../../device/device.js";
import { Superblock, SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE } from "../../format/superblock/superblock.js";
import { BackupPlace, type Placement, USUAL_SHIFTS } from "../../fs/layout/backup-place.js";
import { type Backup, haveSameOrigin } from "../../fs/layout/backups.js";
import { tolerantly } from "../../fs/errors.js";
import { blockSizes, faultOf, readSuperblock } from "../../fs/layout/find-superblock.js";
import { ON_LINUX } from "../../util/host-commands.js";
import type { TargetWords } from "../settings.js";

function hasPrimaryAt(device: Device, start: number, backup: Superblock): boolean {
  const bytes = readIfPossible(device, start + SUPERBLOCK_OFFSET, SUPERBLOCK_SIZE);
  const primary = bytes && new Superblock(bytes);
  return primary?.magic === backup.magic && !faultOf(primary) && haveSameOrigin(primary, backup);
}

/** A name with an offset is not bounded by the partition, so a repair can reach the ones beside it. */
function warningOfReach(device: Device, superblock: Superblock, start: number): string {
  const excess = start + superblock.byteCount - device.size;
  const parts = [
    ...(start < 0 ? [`the ${-start} bytes before`] : []),
    ...(excess > 0 ? [`the ${excess} bytes after`] : []),
  ];
  if (parts.length === 0) return "";
  return `\nA repair may overwrite ${parts.join(" and ")} this device. A --search of the whole disk tells what lies there.`;
}

/** Where the file system starts, in words that follow its mention, and what to type. */
export function adviceOnStart(device: Device, superblock: Superblock, place: Placement, words: TargetWords): string {
  const { start, block } = place;
  const backup = `-b ${block} -B ${superblock.blockSize} `;
  const commands = (flags: string, operand: string): string =>
    `\nTo look at it: e2mend -fn ${flags}${operand}\nTo repair it: e2mend -fy ${flags}${operand}`;
  const side = start > 0 ? "after" : "before";
  const fact =
    `starts ${Math.abs(start)} bytes ${side} this device does, at offset ${start}. If this is a partition, correct the table.` +
    warningOfReach(device, superblock, start);
  const operand = words.operandAt?.(start);
  // A primary that lies before the device cannot be seen from here. If it is lost, the check turns to a backup by itself.
  if (operand) return fact + commands(start < 0 || hasPrimaryAt(device, start, superblock) ? "" : backup, operand);
  if (start > 0) return `${fact}\nOr name the raw disk or image, with the file system's start: DISK?offset=BYTES`;
  const whole = `${fact}\nOr name the whole disk, with the file system's start: DISK?offset=BYTES`;
  if (!words.path) return whole;
  const copy = `dd if=${words.path} of=padded.img bs=1M seek=${-start} oflag=seek_bytes conv=sparse,excl`;
  return `${whole}\nIf the start is lost for good, make a copy with room for it${ON_LINUX}: ${copy}${commands(backup, "padded.img")}`;
}

/** For a block that holds no superblock: one that would be there, if the partition started at another usual sector. */
export function findShifted(
  device: Device,
  block: number,
  onlyBlockSize: number | undefined,
): (Pick<Backup, "superblock"> & { readonly place: Placement }) | undefined {
  for (const blockSize of blockSizes(onlyBlockSize)) {
    for (const shift of USUAL_SHIFTS) {
      const position = block * blockSize + shift;
      const superblock = position < 0 ? undefined : tolerantly(() => readSuperblock(device, position));
      if (superblock?.blockSize !== blockSize || faultOf(superblock)) continue;
      const place = new BackupPlace(device, superblock, position).likeliest();
      if (place.start === shift) return { superblock, place };
    }
  }
  return undefined;
}
