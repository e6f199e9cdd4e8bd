/** The superblock's own fields and features. */
import { type Problem, setup } from "../../../problems/index.js";
import { isZero } from "../../util/bytes.js";
import { Feature } from "../../format/superblock/features.js";
import { BASE_INODE_SIZE, FULL_EXTRA_SIZE } from "../../format/inode/inode.js";
import { MIN_BLOCK_SIZE, Original, Revision, SuperblockFlag } from "../../format/superblock/superblock.js";
import { newUuid } from "../../util/uuid.js";
import type { ValuesFor } from "../../policy/finding.js";
import { Stop } from "../../policy/stop.js";
import type { Context } from "../context.js";
import { Refusals } from "./refusals.js";

const DAY = 24 * 3600;
/** 1 January 2010. A clock that is earlier than this has not been set. */
const EARLIEST_TRUE_TIME = 1262322000;

export function clockIsTrusted({ options }: Context): boolean {
  return !options.brokenClock && !options.isReproducible && options.now >= EARLIEST_TRUE_TIME;
}

function giveUp<Need>(context: Context, problem: Problem<Need>, ...values: ValuesFor<Need>): never {
  const { check, fs } = context;
  context.report(problem, ...values);
  check.advise(new Refusals(check, fs.device).adviceFor(fs.superblock));
  throw new Stop("aborted");
}

function checkDeviceSize(context: Context): void {
  const { check, fs } = context;
  const values = { count: fs.geometry.blockCount, deviceBlocks: Math.floor(fs.device.size / fs.blockSize) };
  try {
    if (values.count > values.deviceBlocks) context.shouldFix(setup.largerThanDevice, values);
  } catch (error) {
    check.concerns.markProvisional();
    if (error instanceof Stop) check.advise(new Refusals(check, fs.device).adviceOnShortfall(fs.superblock));
    throw error;
  }
}

/** The values that leave no way to go on, beyond those that opening has ruled out. */
export function checkSizes(context: Context): void {
  const { superblock, geometry, blockSize } = context.fs;
  const { blockCount, inodeCount } = geometry;
  if (inodeCount >= 2 ** 32) giveUp(context, setup.tooManyInodes, { count: inodeCount });
  const limits: [text: string, value: number, least: number, most: number][] = [
    ["r_blocks_count", superblock.count("reservedBlocks"), 0, blockCount / 2],
    ["reserved_gdt_blocks", superblock.reservedDescriptorBlocks, 0, blockSize / 4],
    ["first_ino", superblock.firstInode, Original.firstInode, inodeCount],
  ];
  for (const [text, value, least, most] of limits)
    if (value < least || value > most) giveUp(context, setup.impossibleSuperblockField, { text, value });
  checkDeviceSize(context);
  const firstDataBlock = blockSize === MIN_BLOCK_SIZE && geometry.blocksPerCluster === 1 ? 1 : 0;
  if (geometry.firstDataBlock !== firstDataBlock)
    giveUp(context, setup.wrongFirstDataBlock, { recorded: geometry.firstDataBlock, expected: firstDataBlock });
  if (superblock.inodeCount === inodeCount) return;
  if (context.shouldFix(setup.wrongInodeTotal, { recorded: superblock.inodeCount, counted: inodeCount }))
    superblock.inodeCount = inodeCount;
  else context.giveUp();
}

export function checkExtraInodeSizes(context: Context): void {
  const { superblock } = context.fs;
  const room = superblock.inodeSize - BASE_INODE_SIZE;
  if (room === 0) return;
  for (const [field, problem] of [
    ["minExtraInodeSize", setup.minExtraSizeInvalid],
    ["wantedExtraInodeSize", setup.wantedExtraSizeInvalid],
  ] as const) {
    const size = superblock[field];
    if ((size > room || size % 4 !== 0) && context.shouldFix(problem, { size })) superblock[field] = FULL_EXTRA_SIZE;
  }
}

/** Returns whether a repair has changed the layout, so that the file system must be opened anew. */
export function checkFeatures(context: Context): boolean {
  const { fs } = context;
  const { superblock, geometry } = fs;
  const offer = (
    isWrong: boolean,
    problem: Problem<"firstMetaGroup" | "descriptorBlocks">,
    feature: Feature,
    present: boolean,
  ): boolean => {
    if (
      !isWrong ||
      !context.shouldFix(problem, {
        firstMetaGroup: superblock.firstMetaGroup,
        descriptorBlocks: geometry.descriptorBlocks,
      })
    )
      return false;
    superblock.setFeature(feature, present);
    fs.backupsAreStale = true;
    return true;
  };
  offer(fs.hasChecksums && fs.has(Feature.groupChecksums), setup.twoChecksumFeatures, Feature.groupChecksums, false);
  offer(!fs.hasChecksums && fs.has(Feature.checksumSeed), setup.seedWithoutChecksums, Feature.checksumSeed, false);
  offer(fs.has(Feature.wideBlocks) && !fs.has(Feature.extents), setup.wideWithoutExtents, Feature.extents, true);
  offer(
    fs.isHurd && !context.options.readOnly && fs.has(Feature.fileType),
    setup.hurdWithFileTypes,
    Feature.fileType,
    false,
  );
  if (
    superblock.revision === Revision.original &&
    superblock.hasAnyFeature &&
    context.shouldFix(setup.featuresInRevisionZero)
  ) {
    superblock.upgradeRevision();
    fs.backupsAreStale = true;
  }
  if (context.options.convertBlockMaps && !context.options.readOnly && !fs.has(Feature.extents)) {
    superblock.upgradeRevision();
    superblock.setFeature(Feature.extents, true);
    fs.backupsAreStale = true;
  }
  const isPastEnd = fs.has(Feature.metaGroups) && superblock.firstMetaGroup > geometry.descriptorBlocks;
  if (!offer(isPastEnd, setup.firstMetaGroupTooLarge, Feature.metaGroups, false)) return false;
  superblock.firstMetaGroup = 0;
  return true;
}

export function checkTimes(context: Context): void {
  const { fs, options, now } = context;
  // A repair forces a full check, which a machine whose clock lags must not get at every boot.
  if (!clockIsTrusted(context) || (!options.force && fs.superblock.checkInterval === 0)) return;
  const times = [
    ["mountTime", setup.mountedInFuture, setup.mountedSlightlyInFuture],
    ["writeTime", setup.writtenInFuture, setup.writtenSlightlyInFuture],
  ] as const;
  for (const [name, far, near] of times) {
    const time = fs.superblock.time(name);
    const problem = options.acceptTimeFudge && time <= now + DAY ? near : far;
    if (time <= now || !context.shouldFix(problem, { time })) continue;
    context.check.salvage.foundTimes.set(name, time);
    fs.superblock.setTime(name, now);
  }
}

/** What an old or hand-made file system lacks, and can be given without asking. */
export function fillInMissing(context: Context): void {
  const { fs, options } = context;
  const { superblock } = fs;
  if (options.readOnly) return;
  // With checksums, the UUID is part of every one of them.
  if (
    isZero(superblock.uuid) &&
    !superblock.hasGroupChecksums &&
    !options.isMounted &&
    context.shouldFix(setup.uuidAdded)
  ) {
    superblock.uuid.set(newUuid(options.isReproducible ? superblock.bytes : undefined));
    fs.backupsAreStale = true;
  }
  if (
    options.clearTestFlag &&
    superblock.flags & SuperblockFlag.testFileSystem &&
    context.shouldFix(setup.testFlagSet)
  ) {
    superblock.flags &= ~SuperblockFlag.testFileSystem;
  }
  const hashFlags = SuperblockFlag.signedHash | SuperblockFlag.unsignedHash;
  if (
    fs.has(Feature.directoryIndex) &&
    (superblock.flags & hashFlags) === 0 &&
    context.shouldFix(setup.hashHintAdded)
  ) {
    superblock.flags |= fs.hasher.unsignedBytes ? SuperblockFlag.unsignedHash : SuperblockFlag.signedHash;
  }
}
