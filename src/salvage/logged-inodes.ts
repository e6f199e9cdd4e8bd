/** Destroyed inodes, from the journal's copies of the inode tables. */
import { isZero, sameBytes } from "../format/bytes.js";
import { forEachRun } from "../format/collections.js";
import { FileType } from "../format/inode-flags.js";
import { Inode, ReservedInode } from "../format/inode.js";
import { Mapping } from "../fs/mapping.js";
import { visitBlocks } from "../fs/visit-blocks.js";
import type { Epoch } from "../journal/history.js";
import { Condition } from "./inode-states.js";
import { loggedNames } from "./old-names.js";
import { exactTime, type Scene } from "./scene.js";
import { admit, inodesToSurvey, isIntact, isPlausible } from "./survey.js";

/** The check makes these anew from the superblock. */
const REMADE: readonly number[] = [ReservedInode.resize, ReservedInode.journal];
/** So many zeros at the end of a file may be the padding after a shorter one. */
const TELLING_BYTES = 8;

/** The journal's copy of a block of an inode table. */
export interface TableCopy {
  readonly block: number;
  readonly epoch: Epoch;
  /** Only those that are missing on the disk. */
  readonly inodes: readonly Inode[];
}

export function* tableCopies(scene: Scene): Generator<TableCopy> {
  const { fs, history, states } = scene;
  const { inodeSize, inodesPerBlock, inodesPerGroup, groupCount } = fs.geometry;
  for (let group = 0; history && group < groupCount; group++) {
    const [count, { inodeTable }] = [inodesToSurvey(fs, group), fs.groups.at(group)];
    const base = group * inodesPerGroup + 1;
    for (
      let index = 0;
      (index = states.firstMissing(base + index, base + count) - base) < count;
      index += inodesPerBlock
    ) {
      index -= index % inodesPerBlock;
      const [block, first] = [inodeTable + index / inodesPerBlock, base + index];
      if (!history.has(block)) continue;
      const all = Array.from({ length: Math.min(inodesPerBlock, count - index) }, (_, place) => first + place);
      const missing = all.filter((number) => states.isMissing(number) && !REMADE.includes(number));
      const copy = missing.length > 0 ? history.copyOf(block) : undefined;
      if (!copy) continue;
      const inodes = missing.map((number) =>
        new Inode(copy.bytes, inodeSize, number, (number - first) * inodeSize).copy(),
      );
      yield { block, epoch: copy.epoch, inodes: inodes.filter((inode) => isIntact(fs, inode)) };
    }
  }
}

/** Whether every block that a copy points to can still be its own. Nothing, if the bitmaps do not say. */
export function ownsItsBlocks(scene: Scene, inode: Inode): boolean | undefined {
  const verdicts = new Set<boolean | undefined>();
  scene.draft.browse(() =>
    visitBlocks(
      scene.fs,
      inode,
      (range) => verdicts.add(scene.areOrphaned(range)),
      () => verdicts.add(false),
    ),
  );
  if (verdicts.has(false)) return false;
  return verdicts.has(undefined) ? undefined : true;
}

/** An attribute block may be shared, so it need only have been in use. */
export function keepsAttributes(scene: Scene, inode: Inode): boolean {
  const block = scene.fs.attributeBlockOf(inode);
  const { geometry } = scene.fs;
  return (
    block === 0 || (geometry.holdsBlock(block) && scene.oldBitmaps.blocks.isSet(geometry.clusterOf(block)) !== false)
  );
}

function restore(scene: Scene, { block }: TableCopy, inodes: readonly Inode[], certain: boolean): void {
  const { fs } = scene;
  const live = inodes.filter(({ linkCount }) => linkCount > 0);
  if (live.length === 0) return;
  const numbers = inodes.map(({ number }) => number);
  forEachRun(numbers, (first, count) => {
    const records = inodes.slice(first, first + count).map(({ bytes }) => bytes);
    fs.device.write(Buffer.concat(records), fs.positionOfInode(numbers[first]));
  });
  for (const number of numbers) scene.states.setCondition(number, Condition.free);
  scene.propose({ structure: "inode", source: "journal", certain, inodes: live.map(({ number }) => number), block });
  for (const inode of live) admit(scene, inode);
}

/** From copies after which Linux has written nothing else. A tool may have, so each is tested all the same. */
export function* restoreLatestInodes(scene: Scene): Generator<void> {
  for (const copy of tableCopies(scene)) {
    if (!scene.isLatest(copy.epoch)) continue;
    const fitting = copy.inodes.filter((inode) => {
      if (inode.linkCount === 0) return scene.states.conditionOf(inode.number) === Condition.damaged;
      return (
        scene.wasInUse(inode.number) !== false && ownsItsBlocks(scene, inode) !== false && keepsAttributes(scene, inode)
      );
    });
    const isWhole = copy.inodes.every((inode) => inode.linkCount === 0 || fitting.includes(inode));
    restore(scene, copy, fitting, isWhole && scene.isCurrent(copy.epoch));
    yield;
  }
}

/** Linux writes zeros from the end of a file to the end of its block, so another file's data seldom ends in the same place. */
function endsAsItSays(scene: Scene, inode: Inode): boolean {
  const { fs } = scene;
  const used = inode.size % fs.blockSize;
  const extent = used > 0 ? new Mapping(fs, inode).extentAt(Math.floor(inode.size / fs.blockSize)) : undefined;
  if (!extent || extent.unwritten) return true;
  const block = extent.physical + Math.floor(inode.size / fs.blockSize) - extent.logical;
  const bytes = scene.draft.browse(() => fs.readBlocks(block));
  return isZero(bytes, used) && !isZero(bytes, Math.max(0, used - TELLING_BYTES), used);
}

/** Whether the inode's number still stands for the same file: it has the name that it had, or no name has changed since. */
function keepsItsName(scene: Scene, inode: Inode, epoch: Epoch, oldNames: ReadonlyMap<number, Uint8Array[]>): boolean {
  const names = scene.danglingNames.get(inode.number) ?? [];
  return names.some(({ directory, name, fileType }) => {
    if (fileType !== FileType.unknown && fileType !== inode.type) return false;
    if (oldNames.get(inode.number)?.some((old) => sameBytes(old, name))) return true;
    return exactTime(scene.fs.readInode(directory), "modifyTime") + 1 < epoch.time;
  });
}

/**
 * From copies that later transactions, now gone, may have outdated. A block that is in use and unclaimed may then be
 * another lost file's. So if any lost file has changed, a block of the table is taken only where all of it still holds.
 */
export function* restoreOlderInodes(scene: Scene): Generator<void> {
  const { fs } = scene;
  const copies = [...tableCopies(scene)];
  if (!copies.some(({ inodes }) => inodes.some(({ linkCount }) => linkCount > 0))) return;
  const oldNames = yield* loggedNames(scene, (inode) => scene.danglingNames.has(inode));
  const holds = (inode: Inode, epoch: Epoch): boolean =>
    inode.linkCount > 0 &&
    !inode.isDirectory &&
    scene.wasInUse(inode.number) === true &&
    // What is left on the disk is newer.
    (scene.states.conditionOf(inode.number) === Condition.blank || !isPlausible(fs, fs.readInode(inode.number))) &&
    ownsItsBlocks(scene, inode) === true &&
    keepsAttributes(scene, inode) &&
    keepsItsName(scene, inode, epoch, oldNames) &&
    endsAsItSays(scene, inode);
  const judged = copies.map((copy) => ({
    copy,
    held: copy.inodes.filter((inode) => holds(inode, copy.epoch)),
  }));
  const explained = new Set(judged.flatMap(({ held }) => held.map(({ number }) => number)));
  const isAllExplained = [...scene.danglingNames.keys()].every(
    (number) => explained.has(number) || !scene.states.isMissing(number),
  );
  for (const { copy, held } of judged) {
    const isUnchanged = (inode: Inode): boolean =>
      held.includes(inode) || inode.isDirectory || (inode.linkCount === 0 && scene.wasInUse(inode.number) === false);
    if (!isAllExplained && !copy.inodes.every(isUnchanged)) continue;
    restore(
      scene,
      copy,
      held.filter((inode) => ownsItsBlocks(scene, inode)),
      false,
    );
    yield;
  }
}
