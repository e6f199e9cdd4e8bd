/** From settings and a size to a superblock. Nothing here reads or writes. */
import { CRC_START, crc32c } from "../../util/crc.js";
import { Feature, ForeignFeature } from "../../format/superblock/features.js";
import { BASE_INODE_SIZE, FULL_EXTRA_SIZE, LATEST_TIME } from "../../format/inode/inode.js";
import { MIN_JOURNAL_BLOCKS } from "../../format/journal/journal.js";
import { HashVersion } from "../../format/directory/name-hash.js";
import * as format from "../../format/superblock/superblock.js";
import { Revision, Superblock, SuperblockFlag } from "../../format/superblock/superblock.js";
import { defaultFastCommitBlocks, defaultJournalBlocks } from "../../journal/create.js";
import type { MkfsSettings } from "./config.js";
import { chooseFeatures, warnOfDropped } from "./features.js";
import { divideIntoGroups } from "./groups.js";
import { setIdentity } from "./identity.js";
import { oneOf, powerOfTwo, refuseRequest, requireSize, splitList, requireWholeNumber } from "./request.js";

const WIDE_DESCRIPTOR_SIZE = 64;
const MAX_DESCRIPTOR_SIZE = 1024;
const DEFAULT_GROUPS_PER_FLEX = 16;
const MAX_JOURNAL_BLOCKS = 10_240_000;
const MAX_ID = 2 ** 32 - 1;
const NO_MOUNT_LIMIT = 0xffff;
const Periodic = { seconds: 180 * 24 * 3600, mounts: 20 } as const;
const Protection = { seconds: 5, mostSeconds: 300 } as const;
const ERROR_BEHAVIOURS = { continue: 1, "remount-ro": 2, panic: 3 };
const HASHES = { legacy: HashVersion.legacy, half_md4: HashVersion.halfMd4, tea: HashVersion.tea };
const ENCODINGS = { utf8: format.ENCODING_UTF8_12_1, "utf8-12.1": format.ENCODING_UTF8_12_1 };
const MOUNT_OPTIONS = {
  debug: 0x1,
  bsdgroups: 0x2,
  user_xattr: 0x4,
  acl: 0x8,
  uid16: 0x10,
  journal_data: 0x20,
  journal_data_ordered: 0x40,
  journal_data_writeback: 0x60,
  nobarrier: 0x100,
  block_validity: 0x200,
  discard: 0x400,
  nodelalloc: 0x800,
};

export interface Plan {
  readonly superblock: Superblock;
  readonly settings: MkfsSettings;
  readonly now: number;
  /** The blocks of the internal journal. */
  readonly journal: { readonly log: number; readonly fastCommit: number; readonly location?: number };
}

function setSizes(superblock: Superblock, settings: MkfsSettings): void {
  const blockSize = powerOfTwo("the block size", settings.blockSize, format.MIN_BLOCK_SIZE, format.MAX_BLOCK_SIZE);
  superblock.logBlockSize = Math.log2(blockSize / format.MIN_BLOCK_SIZE);
  superblock.firstInodeField = format.Original.firstInode;
  superblock.inodeSizeField =
    superblock.revision === Revision.original
      ? BASE_INODE_SIZE
      : powerOfTwo("the inode size", settings.inodeSize, BASE_INODE_SIZE, Math.min(blockSize, 2 ** 15));
  const { descriptorSize = WIDE_DESCRIPTOR_SIZE } = settings;
  if (superblock.has(Feature.wideBlocks))
    superblock.descriptorSizeField = powerOfTwo("desc_size", descriptorSize, WIDE_DESCRIPTOR_SIZE, MAX_DESCRIPTOR_SIZE);
  else if (settings.descriptorSize !== undefined) refuseRequest("desc_size needs the feature 64bit");
  if (superblock.inodeSize > BASE_INODE_SIZE)
    superblock.minExtraInodeSize = superblock.wantedExtraInodeSize = FULL_EXTRA_SIZE;
  for (const feature of [Feature.inlineData, Feature.project]) {
    if (superblock.has(feature) && superblock.inodeSize === BASE_INODE_SIZE)
      refuseRequest(`the feature ${feature.name} needs inodes of 256 bytes or more`);
  }
}

function setBehaviour(superblock: Superblock, settings: MkfsSettings): void {
  superblock.errorBehaviour = oneOf("the error behaviour", settings.errorBehaviour ?? "continue", ERROR_BEHAVIOURS);
  superblock.defaultHash = oneOf("hash_alg", settings.hashAlgorithm ?? "half_md4", HASHES);
  // The same on every machine, so that images are too. Linux honours either kind of hash.
  superblock.flags = SuperblockFlag.signedHash | (settings.isForTesting ? SuperblockFlag.testFileSystem : 0);
  superblock.maxMountCountUnsigned = settings.periodicChecks
    ? Periodic.mounts + (superblock.uuid.reduce((sum, byte) => sum + byte) % Periodic.mounts)
    : NO_MOUNT_LIMIT;
  superblock.checkInterval = settings.periodicChecks ? Periodic.seconds : 0;
  superblock.raidStride = requireWholeNumber("stride", settings.stride ?? 0, 0, 0xffff);
  superblock.raidStripeWidth = requireWholeNumber("stripe_width", settings.stripeWidth ?? 0, 0, MAX_ID);
  if (superblock.revision === Revision.original) return;
  for (const option of splitList(settings.mountOptions ?? "acl,user_xattr")) {
    const bits = oneOf("a default mount option", option.replace(/^\^/, ""), MOUNT_OPTIONS);
    if (option.startsWith("^")) superblock.defaultMountOptions &= ~bits;
    else superblock.defaultMountOptions |= bits;
  }
}

function setFeatureFields(superblock: Superblock, settings: MkfsSettings): void {
  if (superblock.has(Feature.metadataChecksums)) superblock.checksumType = format.CHECKSUM_TYPE_CRC32C;
  if (superblock.has(Feature.checksumSeed)) superblock.checksumSeedField = crc32c(CRC_START, superblock.uuid);
  if (superblock.has(Feature.flexibleGroups)) {
    const groups = settings.groupsPerFlex ?? settings.defaults.groupsPerFlex ?? DEFAULT_GROUPS_PER_FLEX;
    superblock.logGroupsPerFlex = Math.log2(powerOfTwo("the number of groups in a flex group", groups, 1, 2 ** 31));
  } else if (settings.groupsPerFlex !== undefined) refuseRequest("the size of a flex group needs the feature flex_bg");
  if (superblock.has(Feature.casefold)) {
    superblock.encoding = oneOf("the encoding", settings.encoding ?? "utf8", ENCODINGS);
    superblock.encodingFlags = settings.strictEncoding ? format.ENCODING_STRICT : 0;
  }
  if (superblock.has(Feature.multiMountProtection)) {
    const seconds = requireWholeNumber(
      "mmp_update_interval",
      settings.protectionInterval ?? 0,
      0,
      Protection.mostSeconds,
    );
    superblock.protectionInterval = seconds || Protection.seconds;
  }
}

function planJournal(superblock: Superblock, settings: MkfsSettings): Plan["journal"] {
  const { blockSize } = superblock;
  const blockCount = superblock.count("blockCount");
  if (settings.journalDevice !== undefined && settings.journalSize !== undefined)
    refuseRequest("a journal has either a size or a device of its own");
  if (!superblock.has(Feature.journal) || settings.journalDevice !== undefined) return { log: 0, fastCommit: 0 };
  if (defaultJournalBlocks(blockCount) === 0) {
    for (const feature of [Feature.journal, Feature.orphanFile]) superblock.setFeature(feature, false);
    return { log: 0, fastCommit: 0 };
  }
  const blocksIn = (bytes?: number): number | undefined => (bytes ? Math.floor(bytes / blockSize) : undefined);
  const log = blocksIn(settings.journalSize) ?? defaultJournalBlocks(blockCount);
  const fastCommit = superblock.has(Feature.fastCommit)
    ? (blocksIn(settings.fastCommitSize) ?? defaultFastCommitBlocks(log))
    : 0;
  if (settings.journalSize || settings.fastCommitSize) {
    const most = Math.min(MAX_JOURNAL_BLOCKS, Math.floor(blockCount / 2)) - fastCommit;
    requireWholeNumber("the number of blocks in the journal", log, MIN_JOURNAL_BLOCKS, most);
  }
  if (settings.journalLocation === undefined) return { log, fastCommit };
  const location = Math.floor(requireSize("the journal's location", settings.journalLocation, blockSize) / blockSize);
  return location < blockCount
    ? { log, fastCommit, location }
    : refuseRequest("the journal's location lies past the end");
}

/** An external journal has a superblock, but no groups. */
function sizeJournalDevice(superblock: Superblock, size: number): void {
  const { blockSize } = superblock;
  const blocks = requireWholeNumber(
    "the number of blocks in a journal",
    Math.floor(size / blockSize),
    MIN_JOURNAL_BLOCKS,
    MAX_ID,
  );
  superblock.setCount("blockCount", blocks);
  superblock.logClusterSize = superblock.logBlockSize;
  superblock.firstDataBlock = blockSize === format.MIN_BLOCK_SIZE ? 1 : 0;
  superblock.blocksPerGroup = superblock.clustersPerGroup = Math.min(8 * blockSize, 0xfff8);
}

export function planFileSystem(settings: MkfsSettings, size: number, warnings: string[]): Plan {
  const now = requireWholeNumber("the time", settings.time ?? Math.floor(Date.now() / 1000), 0, LATEST_TIME);
  for (const id of Object.values(settings.rootOwner ?? {}))
    requireWholeNumber("an id of the root's owner", id, 0, MAX_ID);
  const superblock = new Superblock(new Uint8Array(format.SUPERBLOCK_SIZE));
  superblock.magic = format.SUPERBLOCK_MAGIC;
  superblock.state = format.State.valid;
  superblock.revision = requireWholeNumber("the revision", settings.revision ?? Revision.dynamic, 0, Revision.dynamic);
  for (const time of ["creationTime", "checkTime", "writeTime"] as const) superblock.setTime(time, now);
  chooseFeatures(superblock, settings);
  setSizes(superblock, settings);
  setIdentity(superblock, settings, now, warnings);
  setBehaviour(superblock, settings);
  setFeatureFields(superblock, settings);
  if (superblock.has(ForeignFeature.journalDevice)) sizeJournalDevice(superblock, size);
  else divideIntoGroups(superblock, settings, size);
  const journal = planJournal(superblock, settings);
  warnOfDropped(superblock, settings, warnings);
  return { superblock, settings, now, journal };
}
