/** Goes over the inodes: notes what is destroyed, and claims the blocks of what is sound. It restores nothing. */
import { InodeFlag } from "../format/inode/inode-flags.js";
import { isZero } from "../util/bytes.js";
import { BASE_INODE_SIZE, Inode, ReservedInode } from "../format/inode/inode.js";
import { crcBuffer } from "../util/lane.js";
import type { BitSet } from "../util/bit-set.js";
import type { FileSystem } from "../fs/file-system.js";
import { isIntact } from "../fs/garbage-inode.js";
import { claim } from "../fs/layout/layout.js";
import { isSoundAttributeBlock, visitSoundPart } from "../fs/sound-blocks.js";
import { Condition } from "./inode-states.js";
import type { SalvageState } from "./state.js";
import { ownPointersOf } from "../fs/mapping/own-pointers.js";
import { partlyWipedBlocks } from "./wiped-sectors.js";

const READ_BYTES = 256 << 10;

function checkAttributeBlock(state: SalvageState, inode: Inode): void {
  const { fs } = state;
  const block = fs.attributeBlockOf(inode);
  if (!fs.geometry.holdsBlock(block)) return;
  // It may be shared, and is looked at once.
  const isDamaged = state.isClaimed(block)
    ? state.damagedBlocks.get(block)?.structure === "attributeBlock"
    : !isSoundAttributeBlock(fs, block, fs.readBlocks(block));
  if (isDamaged) state.noteDamage("attributeBlock", block, inode.number);
  state.claim({ start: block, count: 1 });
}

/** Call it again, without `repeats`, once a block of the map has been restored. */
export function claimMap(state: SalvageState, inode: Inode, repeats?: BitSet): void {
  const { fs, claimed, draft } = state;
  // Once a block has been restored, the others that are still damaged account for what the file lacks.
  const wiped = new Set(repeats ? draft.browse(() => partlyWipedBlocks(fs, inode)) : []);
  visitSoundPart(
    fs,
    inode,
    (range) => claim(fs, claimed, range, repeats),
    (block) => state.noteDamage("mapBlock", block, inode.number),
    // An indirect block has no checksum, and what was not read of it passes for a hole.
    (block) => wiped.has(block) || (!inode.has(InodeFlag.extents) && state.isPartlyUnread(block)),
  );
}

/** Takes in an inode that is in use, and is sound or has been restored. */
export function takeIn(state: SalvageState, inode: Inode, repeats?: BitSet): void {
  state.states.setLive(inode);
  if (inode.isDirectory) state.unreadDirectories.push(inode.number);
  if (inode.attributeBlockLow !== 0) checkAttributeBlock(state, inode);
  claimMap(state, inode, repeats);
}

/** Without a checksum, that is what shows damage to an inode which is no garbage. */
function pointsOutside(fs: FileSystem, inode: Inode): boolean {
  if (inode.linkCount === 0 || !inode.mapsBlocks || fs.isHiddenInode(inode.number)) return false;
  const { geometry } = fs;
  return ownPointersOf(fs, inode).some(({ start }) => !geometry.holdsBlock(start));
}

function conditionOf(fs: FileSystem, inode: Inode): Condition {
  if (inode.mode === 0 && isZero(inode.buffer, inode.offset, inode.offset + BASE_INODE_SIZE)) return Condition.blank;
  if (!isIntact(fs, inode) || (!fs.hasInodeChecksums && pointsOutside(fs, inode))) return Condition.damaged;
  // A deleted inode keeps its mode, so this one was cleared by a tool.
  if (inode.mode === 0 && inode.linkCount === 0 && inode.deleteTime === 0 && inode.size === 0) return Condition.blank;
  // Nothing deletes the root.
  if (inode.number === ReservedInode.root && inode.linkCount === 0) return Condition.damaged;
  return inode.linkCount > 0 || inode.number === ReservedInode.badBlocks ? Condition.live : Condition.free;
}

function surveyInode(state: SalvageState, inode: Inode): void {
  const condition = conditionOf(state.fs, inode);
  if (condition === Condition.live) return takeIn(state, inode, state.contested);
  if (condition !== Condition.blank) state.states.setCondition(inode.number, condition);
  if (condition === Condition.damaged) state.damagedInodes.add(inode.number, 1);
}

/** A descriptor may be wrong about where its table's unused end starts. The passes, too, learn that from an entry. */
export function surveyUnusedEnd(state: SalvageState, named: number): void {
  const { fs, states } = state;
  const group = fs.geometry.groupOfInode(named);
  const { end } = state.inodesOf(group);
  if (named < end || !fs.groups.isInPlace(fs.groups.at(group), "inodeTable")) return;
  if (state.groupsSurveyedWhole.has(group)) return;
  state.groupsSurveyedWhole.add(group);
  for (let number = end; number <= (group + 1) * fs.geometry.inodesPerGroup; number++)
    if (states.conditionOf(number) === Condition.blank) surveyInode(state, fs.readInode(number));
}

export function* surveyInodes(state: SalvageState): Generator<void> {
  const { fs, states } = state;
  const { inodeSize, groupCount } = fs.geometry;
  const { bytes, crc } = crcBuffer(READ_BYTES);
  const inode = new Inode(bytes, inodeSize, 0, 0, crc);
  for (let group = 0; group < groupCount; group++) {
    const { first: base, end } = state.inodesOf(group);
    for (let first = base; first < end; first += READ_BYTES / inodeSize) {
      const count = Math.min(end - first, READ_BYTES / inodeSize);
      const start = states.firstNotLive(first, first + count) - first;
      if (start < count) fs.device.read(bytes.subarray(0, count * inodeSize), fs.positionOfInode(first));
      const isBlank = isZero(bytes, start * inodeSize, count * inodeSize);
      for (let index = start; index < count && !isBlank; index++) {
        if (states.isLive(first + index)) continue;
        inode.number = first + index;
        inode.offset = index * inodeSize;
        surveyInode(state, inode);
      }
      yield;
    }
  }
}
