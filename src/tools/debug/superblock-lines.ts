/** The superblock in the layout that scripts know from debugfs and dumpe2fs. */
import { formatUuid, isZero, joinWords, untilNul } from "../../util/bytes.js";
import { Feature, featuresIn } from "../../format/superblock/features.js";
import { HashVersion } from "../../format/directory/name-hash.js";
import { SUPERBLOCK_RECORD_FIELDS, SUPERBLOCK_RECORD_SPANS } from "../../format/record-fields.js";
import { struct } from "../../format/struct.js";
import * as format from "../../format/superblock/superblock.js";
import type { Superblock } from "../../format/superblock/superblock.js";
import type { Session } from "./session.js";
import { countedNoun, hex } from "./text.js";

/** A row whose value is `false` is left out. */
type LabelledValue = readonly [label: string, value: string | number | false];

const LABEL_WIDTH = 26;
const AFTER_A_TAB = ["Inode size", "Journal device"];
const CREATORS = ["Linux", "Hurd", "Masix", "FreeBSD", "Lites"];
const ERROR_BEHAVIOURS = [undefined, "Continue", "Remount read-only", "Panic"];
const REVISIONS = ["original", "dynamic"];
/** By bit. */
const FLAGS = ["signed_directory_hash", "unsigned_directory_hash", "test_filesystem"];
const MOUNT_OPTIONS = "debug bsdgroups user_xattr acl uid16 - - MNTOPT_7 nobarrier block_validity discard nodelalloc";
const JOURNAL_MODES = ["", "journal_data", "journal_data_ordered", "journal_data_writeback"];
const JOURNAL_MODE_SHIFT = 5;
const DAY = 24 * 3600;

export const HASH_NAMES: ReadonlyMap<number, string> = new Map([
  [HashVersion.legacy, "legacy"],
  [HashVersion.halfMd4, "half_md4"],
  [HashVersion.tea, "tea"],
]);

class Records extends struct(SUPERBLOCK_RECORD_FIELDS) {
  span(name: keyof typeof SUPERBLOCK_RECORD_SPANS): Uint8Array {
    const [offset, length] = SUPERBLOCK_RECORD_SPANS[name];
    return this.bytes.subarray(offset, offset + length);
  }
}

export function labelledLines(label: string, value: string | number): string {
  return `${AFTER_A_TAB.includes(label) ? `${label}:\t          ` : `${label}:`.padEnd(LABEL_WIDTH)}${value}`;
}

export function featureNames(superblock: Superblock): string {
  const names = featuresIn(superblock.view).map(({ name }) => name);
  return names.join(" ") || "(none)";
}

function uuidIfAny(uuid: Uint8Array): string | false {
  return !isZero(uuid) && formatUuid(uuid);
}

function mountOptions(bits: number): string {
  const known = MOUNT_OPTIONS.split(" ");
  const names = Array.from({ length: 32 }, (_, bit) => ((bits >>> bit) & 1 ? (known.at(bit) ?? `MNTOPT_${bit}`) : "-"));
  const all = [JOURNAL_MODES[(bits >>> JOURNAL_MODE_SHIFT) & 3], ...names].filter((name) => name.length > 1);
  return all.join(" ") || "(none)";
}

function interval(seconds: number): string {
  const parts: string[] = [];
  let left = seconds;
  for (const [unit, length] of Object.entries({ month: 30 * DAY, week: 7 * DAY, day: DAY })) {
    if (left >= length) parts.push(countedNoun(Math.floor(left / length), unit));
    left %= length;
  }
  if (left > 0) parts.push(new Date(left * 1000).toISOString().slice(11, 19).replace(/^0/, ""));
  return `${seconds} (${parts.join(", ") || "<none>"})`;
}

function amountWritten(kibibytes: number): string {
  const units = ["kB", "MB", "GB", "TB", "PB"];
  const power = units.findIndex((_, index) => kibibytes < 8192 * 1024 ** index || index === units.length - 1);
  return `${Math.round(kibibytes / 1024 ** power)} ${units[power]}`;
}

function identity(session: Session, superblock: Superblock, records: Records): LabelledValue[] {
  const { state, flags, revision } = superblock;
  const flagNames = FLAGS.map((name, bit) => ((flags >>> bit) & 1 ? `${name} ` : "")).join("");
  return [
    ["Filesystem volume name", session.shown(superblock.label) || "<none>"],
    ["Last mounted on", session.shown(untilNul(superblock.span("lastMountPoint"))) || "<not available>"],
    ["Filesystem UUID", uuidIfAny(superblock.uuid) || "<none>"],
    ["Filesystem magic number", `0x${hex(superblock.magic, 4).toUpperCase()}`],
    ["Filesystem revision #", `${revision} (${REVISIONS.at(revision) ?? "unknown"})`],
    ["Filesystem features", featureNames(superblock)],
    ["Filesystem flags", flags !== 0 && (flagNames || "(none)")],
    ["Default mount options", mountOptions(superblock.defaultMountOptions)],
    ["Mount options", session.shown(untilNul(records.span("mountOptions"))) || false],
    [
      "Filesystem state",
      `${state & format.State.valid ? "" : "not "}clean${state & format.State.errors ? " with errors" : ""}`,
    ],
    ["Errors behavior", ERROR_BEHAVIOURS.at(superblock.errorBehaviour) ?? "Unknown (continue)"],
    ["Filesystem OS type", CREATORS.at(superblock.creator) ?? "(unknown os)"],
  ];
}

function layout(superblock: Superblock): LabelledValue[] {
  const unit = superblock.has(Feature.bigalloc) ? "Cluster" : "Fragment";
  return [
    ["Inode count", superblock.inodeCount],
    ["Block count", superblock.count("blockCount")],
    ["Reserved block count", superblock.count("reservedBlocks")],
    ["Overhead clusters", superblock.overheadClusters || false],
    ["Free blocks", superblock.count("freeBlocks")],
    ["Free inodes", superblock.freeInodes],
    ["First block", superblock.firstDataBlock],
    ["Block size", superblock.blockSize],
    [`${unit} size`, format.MIN_BLOCK_SIZE * 2 ** superblock.logClusterSize],
    ["Group descriptor size", superblock.has(Feature.wideBlocks) && superblock.descriptorSize],
    ["Reserved GDT blocks", superblock.reservedDescriptorBlocks || false],
    ["Blocks per group", superblock.blocksPerGroup],
    [`${unit}s per group`, superblock.clustersPerGroup],
    ["Inodes per group", superblock.inodesPerGroup],
    ["Inode blocks per group", Math.ceil((superblock.inodesPerGroup * superblock.inodeSize) / superblock.blockSize)],
    ["RAID stride", superblock.raidStride || false],
    ["RAID stripe width", superblock.raidStripeWidth || false],
    ["First meta block group", superblock.firstMetaGroup || false],
    ["Flex block group size", superblock.logGroupsPerFlex > 0 && 2 ** superblock.logGroupsPerFlex],
  ];
}

function history(session: Session, superblock: Superblock): LabelledValue[] {
  const { checkInterval, kibibytesWritten, reservedUser, reservedGroup } = superblock;
  const created = superblock.time("creationTime");
  const mounted = superblock.time("mountTime");
  return [
    ["Filesystem created", created > 0 && session.date(created)],
    ["Last mount time", mounted > 0 ? session.date(mounted) : "n/a"],
    ["Last write time", session.date(superblock.time("writeTime"))],
    ["Mount count", superblock.mountCount],
    ["Maximum mount count", superblock.maxMountCount],
    ["Last checked", session.date(superblock.time("checkTime"))],
    ["Check interval", interval(checkInterval)],
    ["Next check after", checkInterval > 0 && session.date(superblock.time("checkTime") + checkInterval)],
    ["Lifetime writes", kibibytesWritten > 0 && amountWritten(kibibytesWritten)],
    ["Reserved blocks uid", `${reservedUser} (user ${reservedUser === 0 ? "root" : "unknown"})`],
    ["Reserved blocks gid", `${reservedGroup} (group ${reservedGroup === 0 ? "root" : "unknown"})`],
  ];
}

function structures(superblock: Superblock, records: Records): LabelledValue[] {
  const { journalDevice, journalBackupType: backup, defaultHash } = superblock;
  const isDynamic = superblock.revision !== format.Revision.original;
  const isIndexed = superblock.has(Feature.directoryIndex) || defaultHash !== 0;
  const backupGroups = [superblock.firstBackupGroup, superblock.secondBackupGroup].filter(Boolean);
  return [
    ["First inode", isDynamic && superblock.firstInode],
    ["Inode size", isDynamic && superblock.inodeSize],
    ["Required extra isize", superblock.minExtraInodeSize || false],
    ["Desired extra isize", superblock.wantedExtraInodeSize || false],
    ["Journal UUID", uuidIfAny(superblock.span("journalUuid"))],
    ["Journal inode", superblock.journalInode || false],
    ["Journal device", journalDevice !== 0 && `0x${hex(journalDevice, 4)}`],
    ["First orphan inode", superblock.firstOrphan || false],
    ["Default directory hash", isIndexed && (HASH_NAMES.get(defaultHash) ?? `HASHALG_${defaultHash}`)],
    ["Directory Hash Seed", uuidIfAny(superblock.span("hashSeed"))],
    ["Journal backup", backup !== 0 && (backup === format.JOURNAL_BACKUP_BLOCKS ? "inode blocks" : `type ${backup}`)],
    ["Backup block groups", backupGroups.map((group) => `${group} `).join("") || false],
    ["Snapshot inode", records.snapshotInode || false],
    ["Snapshot ID", records.snapshotInode !== 0 && records.snapshotId],
    ["Snapshot reserved blocks", records.snapshotInode !== 0 && records.snapshotReservedBlocks],
    ["Snapshot list head", records.snapshotList || false],
    ["FS Error count", superblock.errorCount || false],
  ];
}

function recordedError(session: Session, records: Records, which: "first" | "last"): LabelledValue[] {
  const time = joinWords(records[`${which}ErrorTimeLow`], records[`${which}ErrorTimeHigh`]);
  const label = which === "first" ? "First error" : "Last error";
  if (time === 0) return [];
  return [
    [`${label} time`, session.date(time)],
    [`${label} function`, session.shown(untilNul(records.span(`${which}ErrorFunction`)))],
    [`${label} line #`, records[`${which}ErrorLine`]],
    [`${label} inode #`, records[`${which}ErrorInode`] || false],
    [`${label} block #`, records[`${which}ErrorBlock`] || false],
  ];
}

function extensions(superblock: Superblock, records: Records): LabelledValue[] {
  const isProtected = superblock.has(Feature.multiMountProtection);
  const hasChecksums = superblock.has(Feature.metadataChecksums);
  const encoding = superblock.encoding === format.ENCODING_UTF8_12_1 ? "utf8-12.1" : `unknown (${superblock.encoding})`;
  return [
    ["MMP block number", isProtected && superblock.protectionBlock],
    ["MMP update interval", isProtected && superblock.protectionInterval],
    ["User quota inode", superblock.userQuotaInode || false],
    ["Group quota inode", superblock.groupQuotaInode || false],
    ["Project quota inode", superblock.projectQuotaInode || false],
    ["Checksum type", hasChecksums && (superblock.checksumType === format.CHECKSUM_TYPE_CRC32C ? "crc32c" : "unknown")],
    ["Checksum", hasChecksums && `0x${hex(superblock.checksum, 8)}`],
    ["Encryption PW Salt", uuidIfAny(records.span("passwordSalt"))],
    ["Checksum seed", superblock.has(Feature.checksumSeed) && `0x${hex(superblock.checksumSeedField, 8)}`],
    ["Character encoding", superblock.has(Feature.casefold) && encoding],
    ["Orphan file inode", superblock.has(Feature.orphanFile) && superblock.orphanFileInode],
  ];
}

export function superblockLines(session: Session): string[] {
  const { superblock } = session.fs;
  const records = new Records(superblock.bytes);
  const withNewChecksum = superblock.copy();
  withNewChecksum.updateChecksum();
  const rows: LabelledValue[] = [
    ...identity(session, superblock, records),
    ...layout(superblock),
    ...history(session, superblock),
    ...structures(superblock, records),
    ...recordedError(session, records, "first"),
    ...recordedError(session, records, "last"),
    ...extensions(superblock, records),
    ["Expected Checksum", withNewChecksum.checksum !== superblock.checksum && `0x${hex(withNewChecksum.checksum, 8)}`],
  ];
  return rows.flatMap(([label, value]) => (value === false ? [] : [labelledLines(label, value)]));
}
