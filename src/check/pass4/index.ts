/** Pass 4: every inode in use is listed somewhere, and records as many links as it has. */
import { pass4 } from "../../../problems/index.js";
import { inodeAttributesOffset, setValueReferences, valueReferencesOf } from "../../format/attribute/attribute.js";
import { bytesOf, isZero } from "../../util/bytes.js";
import { Feature } from "../../format/superblock/features.js";
import { InodeFlag } from "../../format/inode/inode-flags.js";
import { type Inode, MAX_LINKS } from "../../format/inode/inode.js";
import { markDeleted } from "../../fs/write/inodes.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import { examineSuspect } from "../pass2/suspect.js";
import { lostAndFoundOf } from "../pass3/lost-and-found.js";
import type { Round } from "../round.js";
import { Fact, linksIn, MANY_LINKS, referencesIn } from "../state/inode-facts.js";
import { inodePieces } from "../used-inodes.js";

export async function checkLinkCounts(round: Round): Promise<void> {
  const { geometry } = round.fs;
  const scratch = new Int32Array(geometry.inodesPerGroup);
  for (const { first, count } of inodePieces(round)) {
    if (round.isBrokenOff) return;
    // This copy stays good: a repair that adds or removes another inode's name changes its link count to match.
    const facts = round.facts.getRange(first, scratch.subarray(0, count));
    if (!isZero(bytesOf(facts))) await checkDoubtful(round, first, facts);
    round.progress(4, geometry.groupOfInode(first) + 1, geometry.groupCount);
    await round.yieldToEventLoop();
  }
}

async function checkDoubtful(round: Round, first: number, facts: Int32Array): Promise<void> {
  for (let index = findDoubtful(facts, 0); index < facts.length; index = findDoubtful(facts, index + 1)) {
    if (!round.fs.isHiddenInode(first + index)) checkLinksOf(round, round.fs.readInode(first + index));
    if (round.shouldYield) await round.yieldToEventLoop();
  }
}

/** The next inode whose facts alone do not show that its count is right. */
function findDoubtful(facts: Int32Array, from: number): number {
  for (let index = from, known = 0; index < facts.length; index++) {
    if (facts[index] === known) continue;
    known = facts[index];
    if ((known & (Fact.used | Fact.unlisted | Fact.onBadBlock)) !== Fact.used) continue;
    const links = linksIn(known);
    if (links !== referencesIn(known) || links === MANY_LINKS || links === 0 || known & Fact.holdsValue) return index;
  }
  return facts.length;
}

function checkLinksOf(round: Round, inode: Inode): void {
  const { number } = inode;
  const references = (): number => referencesIn(round.facts.get(number));
  const holdsValue = checkValueInode(round, inode);
  if (references() === 0 && !holdsValue) {
    if (!attach(round, inode)) return;
    inode = round.fs.readInode(number);
  }
  const removed = round.check.unprovenNames.removeFrom(round, inode, references());
  checkLinkCount(round, inode, Math.max(1, references() - removed));
}

/** Returns whether attributes point to the inode, which then needs no name. */
function checkValueInode(round: Round, file: Inode): boolean {
  const counted = round.valueReferences.get(file.number) ?? 0;
  if (!file.has(InodeFlag.attributeValue) || !file.isRegular) return counted > 0;
  // Lustre's value inodes keep no count; their times are those of their making.
  const recorded = file.get("changeTime") === file.get("accessTime") ? counted : valueReferencesOf(file);
  if (counted === 0 && round.shouldFix(pass4.valueFlagOnListedFile, { file })) {
    file.flags &= ~InodeFlag.attributeValue;
    round.fs.writeInode(file);
  } else if (
    counted > 0 &&
    counted !== recorded &&
    round.shouldFix(pass4.wrongValueReferences, { file, recorded, counted })
  ) {
    setValueReferences(file, counted);
    round.fs.writeInode(file);
  }
  return counted > 0;
}

/** For an inode that no directory lists. Returns whether it has been given a name. */
function attach(round: Round, file: Inode): boolean {
  const { fs } = round;
  if (round.facts.get(file.number) & Fact.suspect && examineSuspect(round, file.number, 0)) return false;
  const isEmpty = fs.sectorsOf(file) === 0 && (file.isRegular || file.isDirectory) && inodeAttributesOffset(file) < 0;
  // If a wrong block count was kept, a yes would delete data.
  if (
    isEmpty &&
    !round.check.salvage.restoredByPreen.has(file.number) &&
    (round.options.readOnly || new Mapping(fs, file).end === 0) &&
    round.shouldFix(pass4.emptyUnattached, { file })
  ) {
    fs.allocator.releaseInode(file.number, file.isDirectory);
    markDeleted(fs, file);
    return false;
  }
  return round.shouldFix(pass4.unattached, { file }) && lostAndFoundOf(round).reconnect(file.number);
}

function checkLinkCount(round: Round, file: Inode, references: number): void {
  const { fs } = round;
  const isUncountable = file.isDirectory && references > MAX_LINKS;
  if (
    isUncountable &&
    !fs.has(Feature.manySubdirectories) &&
    round.shouldFix(pass4.manySubdirectoriesFeatureMissing, { file })
  ) {
    fs.superblock.setFeature(Feature.manySubdirectories, true);
  }
  const counted = isUncountable ? 1 : Math.min(references, 0xffff);
  if (round.recordedLinks(file) === counted) return;
  // Linux leaves the count at one when such a directory shrinks again, which is no error.
  const wasUncountable = file.isDirectory && file.linkCount === 1 && file.has(InodeFlag.indexed);
  if (wasUncountable && round.options.readOnly) return;
  if (!round.shouldFix(wasUncountable ? pass4.linkCountNowCountable : pass4.wrongLinkCount, { file, counted })) return;
  file.linkCount = counted;
  fs.writeInode(file);
}
