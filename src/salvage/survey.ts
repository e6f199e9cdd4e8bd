/** Goes over the inodes: corrects flipped bits, notes what is destroyed, and claims the blocks of what is sound. */
import { isZero } from "../format/bytes.js";
import { ExtentNode } from "../format/extent-node.js";
import { FileType, InodeFlag } from "../format/inode-flags.js";
import { BASE_INODE_SIZE, Inode, MAP_WORDS, ReservedInode } from "../format/inode.js";
import { crcBuffer } from "../format/lane.js";
import type { FileSystem } from "../fs/file-system.js";
import { isSoundAttributeBlock, isSoundMapBlock } from "../fs/sound-blocks.js";
import { visitBlocks } from "../fs/visit-blocks.js";
import { withBitCorrected } from "./crc-algebra.js";
import { Condition } from "./inode-states.js";
import type { Scene } from "./scene.js";
import { attributeSeal, extentSeal, inodeSeal } from "./seals.js";

const READ_BYTES = 256 << 10;

/** Whether the fields of an inode go together. Random bytes hardly ever do. */
export function isPlausible(fs: FileSystem, inode: Inode): boolean {
  const { type, extraSize, recordSize } = inode;
  if (extraSize % 4 !== 0 || extraSize > recordSize - BASE_INODE_SIZE) return false;
  if (type === FileType.unknown) return inode.linkCount === 0 && inode.mode === 0;
  if (inode.has(InodeFlag.inlineData) || inode.isShortSymlink) return inode.size <= recordSize;
  if (!inode.isRegular && !inode.isDirectory) return inode.size < fs.blockSize;
  if (inode.has(InodeFlag.extents)) return inode.linkCount === 0 || ExtentNode.rootOf(inode).headerIsValid;
  let outside = 0;
  for (let word = 0; word < MAP_WORDS; word++) outside += Number(inode.mapWord(word) >= fs.geometry.blockCount);
  return outside <= MAP_WORDS / 2;
}

/** Whether an inode is as it was written: by its checksum, or without one by its looks. */
export function isIntact(fs: FileSystem, inode: Inode): boolean {
  return fs.hasInodeChecksums ? fs.inodeChecksumIsValid(inode) : isPlausible(fs, inode);
}

function checkMapBlock(scene: Scene, inode: Inode, block: number): void {
  const { fs } = scene;
  const bytes = fs.readBlocks(block);
  if (isSoundMapBlock(fs, inode, bytes)) return;
  const hasChecksum = fs.hasChecksums && inode.has(InodeFlag.extents);
  const corrected = hasChecksum && withBitCorrected(bytes, extentSeal(inode.checksumSeed(fs.checksumSeed)));
  if (corrected && isSoundMapBlock(fs, inode, corrected)) {
    fs.writeBlocks(block, corrected);
    scene.propose({ structure: "mapBlock", source: "checksum", certain: true, inodes: [inode.number], block });
  } else {
    scene.damagedMapBlocks.set(block, { inode: inode.number, block });
  }
}

function checkAttributeBlock(scene: Scene, inode: Inode): void {
  const { fs } = scene;
  const block = fs.attributeBlockOf(inode);
  if (!fs.geometry.holdsBlock(block)) return;
  // It may be shared, and is looked at once.
  if (scene.claimed.has(fs.geometry.clusterOf(block)))
    return void scene.damagedAttributeBlocks.get(block)?.push(inode.number);
  scene.claim({ start: block, count: 1 });
  const bytes = fs.readBlocks(block);
  if (isSoundAttributeBlock(fs, block, bytes)) return;
  const corrected = fs.hasChecksums && withBitCorrected(bytes, attributeSeal(fs.checksumSeed, block));
  if (corrected && isSoundAttributeBlock(fs, block, corrected)) {
    fs.writeBlocks(block, corrected);
    scene.propose({ structure: "attributeBlock", source: "checksum", certain: true, inodes: [inode.number], block });
  } else {
    scene.damagedAttributeBlocks.set(block, [inode.number]);
  }
}

/** Each block of the map is looked at before the walk reads it, so that it follows a corrected one. */
export function claimMap(scene: Scene, inode: Inode): void {
  const isPlainMap = inode.number !== ReservedInode.resize && inode.number !== ReservedInode.badBlocks;
  visitBlocks(scene.fs, inode, (range, logical) => {
    if (logical === undefined && isPlainMap) checkMapBlock(scene, inode, range.start);
    scene.claim(range);
  });
}

/** Takes in an inode that is in use, and is sound or has been restored. */
export function admit(scene: Scene, inode: Inode): void {
  scene.states.setLive(inode);
  if (inode.isDirectory) scene.unreadDirectories.push(inode.number);
  if (inode.attributeBlockLow !== 0) checkAttributeBlock(scene, inode);
  claimMap(scene, inode);
}

function correctInode(scene: Scene, inode: Inode): boolean {
  const { fs } = scene;
  const bytes = fs.hasChecksums && withBitCorrected(inode.bytes, inodeSeal(fs.checksumSeed, inode.number));
  if (!bytes || !isPlausible(fs, new Inode(bytes, bytes.length, inode.number))) return false;
  inode.bytes.set(bytes);
  fs.writeInode(inode);
  scene.propose({ structure: "inode", source: "checksum", certain: true, inodes: [inode.number] });
  return true;
}

function conditionOf(scene: Scene, inode: Inode): Condition {
  if (inode.mode === 0 && isZero(inode.buffer, inode.offset, inode.offset + BASE_INODE_SIZE)) return Condition.blank;
  if (!isIntact(scene.fs, inode) && !correctInode(scene, inode)) return Condition.damaged;
  // A deleted inode keeps its mode, so this one was cleared by a tool.
  if (inode.mode === 0 && inode.linkCount === 0 && inode.deleteTime === 0 && inode.size === 0) return Condition.blank;
  // Nothing deletes the root.
  if (inode.number === ReservedInode.root && inode.linkCount === 0) return Condition.damaged;
  return inode.linkCount > 0 || inode.number === ReservedInode.badBlocks ? Condition.live : Condition.free;
}

function surveyInode(scene: Scene, inode: Inode): void {
  const condition = conditionOf(scene, inode);
  if (condition === Condition.live) return admit(scene, inode);
  if (condition !== Condition.blank) scene.states.setCondition(inode.number, condition);
  if (condition === Condition.damaged) scene.damagedInodes.push(inode.number);
}

/** A descriptor may be wrong about where its table's unused end starts. The passes, too, learn that from an entry. */
export function surveyUnusedEnd(scene: Scene, named: number): void {
  const { fs, states } = scene;
  const { inodesPerGroup } = fs.geometry;
  const group = fs.geometry.groupOfInode(named);
  const [first, last] = [group * inodesPerGroup + inodesToSurvey(fs, group) + 1, (group + 1) * inodesPerGroup];
  if (named < first || !fs.groups.isInPlace(fs.groups.at(group), "inodeTable")) return;
  if (scene.groupsSurveyedWhole.has(group)) return;
  scene.groupsSurveyedWhole.add(group);
  for (let number = first; number <= last; number++)
    if (states.conditionOf(number) === Condition.blank) surveyInode(scene, fs.readInode(number));
}

/** How many inodes at the start of a group's table can be looked at. */
export function inodesToSurvey({ groups, geometry }: FileSystem, group: number): number {
  const descriptor = groups.at(group);
  if (!groups.isInPlace(descriptor, "inodeTable")) return 0;
  return Math.max(
    groups.inodesToScan(descriptor),
    group === 0 ? Math.min(geometry.firstInode, geometry.inodesPerGroup) : 0,
  );
}

export function* surveyInodes(scene: Scene): Generator<void> {
  const { fs } = scene;
  const { inodeSize, inodesPerGroup, groupCount } = fs.geometry;
  const { bytes, crc } = crcBuffer(READ_BYTES);
  const inode = new Inode(bytes, inodeSize, 0, 0, crc);
  for (let group = 0; group < groupCount; group++) {
    const end = group * inodesPerGroup + inodesToSurvey(fs, group) + 1;
    for (let first = group * inodesPerGroup + 1; first < end; first += READ_BYTES / inodeSize) {
      const count = Math.min(end - first, READ_BYTES / inodeSize);
      const start = scene.states.firstNotLive(first, first + count) - first;
      if (start < count) fs.device.read(bytes.subarray(0, count * inodeSize), fs.positionOfInode(first));
      const isBlank = isZero(bytes, start * inodeSize, count * inodeSize);
      for (let index = start; index < count && !isBlank; index++) {
        if (scene.states.isLive(first + index)) continue;
        inode.number = first + index;
        inode.offset = index * inodeSize;
        surveyInode(scene, inode);
      }
      yield;
    }
  }
}
