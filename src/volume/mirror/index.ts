/** A member of a Linux RAID array. One of a RAID1 has all the array's data, in one piece. */
import { OperationalError } from "../../device/device.js";
import { Geometry } from "../../format/superblock/geometry.js";
import { tolerantly } from "../../fs/errors.js";
import { findBackups } from "../../fs/layout/backups.js";
import { faultOf, readSuperblock } from "../../fs/layout/find-superblock.js";
import { hasMbr } from "../identify.js";
import { type LayerContents, type Layer, type MirrorCopy, type Volume, volumeWithin } from "../layer.js";
import { findRaidMember, type RaidMember } from "./superblock.js";

const MIRROR_LEVEL = 1;
const ASSEMBLE = "assemble the array from all its members with 'mdadm --assemble --readonly', and check that";
const REJOIN =
  "The copies of the mirror now differ. Compare the Events of all members with 'mdadm --examine'. If no other has more, start the array from this one alone (mdadm --assemble --run), erase the superblocks of the others (mdadm --zero-superblock), and add them anew (mdadm --add). If one has more, it has newer data: repair that one instead.";
const DO_NOT_REJOIN =
  "This member lacks data that the others have. Keep them, and do not rebuild the array from this one.";
const BOTH = "It also has a partition table, and one of the two is left over. --partition N goes by the table.";

function nameOfArray({ level }: RaidMember): string {
  return level < 0 ? "linear or multipath RAID array" : `RAID${level}`;
}

/** The size of the sound ext file system that the volume starts with. */
function sizeOfFileSystem({ device }: Volume): number | undefined {
  const superblock = readSuperblock(device);
  return superblock && !faultOf(superblock) ? superblock.byteCount : undefined;
}

/** Whether a whole file system lies before the superblock: that is left over, or the array's layout is a mirror's. */
function isWholeBefore({ device }: Volume, { position }: RaidMember): boolean {
  const superblock = readSuperblock(device);
  if (!superblock || faultOf(superblock) || superblock.byteCount > position) return false;
  // Striping would have moved the backups.
  return new Geometry(superblock).groupCount === 1 || !findBackups(device, superblock).next().done;
}

/** A 0.90 superblock does not record its place, and the end of a disk may be that of its last partition too. */
async function liesInPartition({ device, sectorSize }: Volume, { position }: RaidMember): Promise<boolean> {
  const { readTable } = await import("../partitions/table.js");
  const partitions = tolerantly(() => readTable(device, false, sectorSize))?.partitions ?? [];
  return partitions.some(({ offset, size }) => offset > 0 && offset <= position && position < offset + size);
}

/** Neither mdadm nor every partitioning tool erases what the other wrote. */
async function hasUsedTable({ device, sectorSize, name }: Volume): Promise<boolean> {
  const { readTable } = await import("../partitions/table.js");
  return name === undefined && tolerantly(() => readTable(device, true, sectorSize)) !== undefined;
}

function mirroredContents(outer: Volume, member: RaidMember, fact: string, warnings: string[] = []): LayerContents {
  const { offset, length, version, events } = member;
  // Where the data comes first, other tools take the member for the file system, and scripts rely on that.
  const mirror: MirrorCopy = {
    fact,
    nextStep: member.lack === undefined ? REJOIN : DO_NOT_REJOIN,
    needsConsent: offset > 0 || outer.mirror?.needsConsent === true,
  };
  const { name, partition, label } = outer;
  const inner = { ...volumeWithin(outer, outer.device.stretch(offset, length)), name, partition, label, mirror };
  return {
    description: `a member of a ${nameOfArray(member)} (metadata ${version}, event count ${events})`,
    volumes: [{ ...inner, isLinux: true, includesHeaderOf: length === Infinity ? MIRRORS : undefined }],
    warnings,
  };
}

function openSound(outer: Volume, member: RaidMember, warnings: readonly string[]): LayerContents {
  const { level, lack, offset, hasBadBlocks } = member;
  const fact = `it is a member of a ${nameOfArray(member)}`;
  if (level !== MIRROR_LEVEL)
    throw new OperationalError(
      `${fact}, and so may have only a part of the data; ${ASSEMBLE}. If the array is long gone, 'mdadm --zero-superblock' erases its mark`,
    );
  if (lack !== undefined && offset > 0)
    throw new OperationalError(`${fact} that ${lack}, and may lack data; use another member, or ${ASSEMBLE}`);
  return mirroredContents(outer, member, fact, [
    ...warnings,
    ...(lack === undefined ? [] : [`This member of a RAID1 ${lack}, and may lack data. Prefer another.`]),
    ...(hasBadBlocks ? ["This member of a RAID1 has a list of bad blocks, whose data only the others have."] : []),
  ]);
}

export const MIRRORS: Layer = {
  probe: ({ device }) => findRaidMember(device) !== undefined,

  async open(outer, { expectsTable }) {
    const member = findRaidMember(outer.device);
    if (!member || (member.isAtEnd && (await liesInPartition(outer, member)))) return undefined;
    const size = sizeOfFileSystem(outer);
    const isInFileSystem = size !== undefined && size > member.position && size <= outer.device.size;
    if (member.isAtEnd && (isInFileSystem || !member.isSound)) {
      // It may be left over, or be some file's data. Nothing that it says is acted on.
      const whole = { ...member, offset: 0, length: Infinity };
      return member.level === MIRROR_LEVEL
        ? mirroredContents(outer, whole, "it has the superblock of a member of a RAID1")
        : undefined;
    }
    if (member.isAtEnd && member.level !== MIRROR_LEVEL && isWholeBefore(outer, member))
      return mirroredContents(
        outer,
        { ...member, length: Infinity },
        `it has the superblock of a member of a ${nameOfArray(member)}`,
      );
    const hasRivalTable = !member.isAtEnd && (await hasUsedTable(outer));
    if (hasRivalTable && expectsTable && !hasMbr(outer.device.stretch(member.offset))) return undefined;
    if (member.isSound) return openSound(outer, member, hasRivalTable ? [BOTH] : []);
    throw new OperationalError(
      "it is a member of a Linux RAID array, but its superblock is damaged; use another member, or see 'mdadm --examine'",
    );
  },
};
