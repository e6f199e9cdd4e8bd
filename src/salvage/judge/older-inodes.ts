/** Weighs the journal's copies of inodes that later writes, of which it has no record, may have outdated. */
import { sameBytes } from "../../util/bytes.js";
import { getOrInsert } from "../../util/collections.js";
import { FileType } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { Directory } from "../../fs/read/directory.js";
import { Mapping } from "../../fs/mapping/mapping.js";
import type { TableCopy } from "../candidate.js";
import { recordsIn } from "../entries.js";
import { exactTime } from "../../format/inode/exact-time.js";
import type { SalvageState } from "../state.js";
import { ownershipOf, rulingOnInodes } from "./inodes.js";
import { type Ruling, withoutRivals } from "./ruling.js";
import { FileEnd, fileEndIn } from "../file-ending.js";

export function endsAsItSays(state: SalvageState, inode: Inode): boolean {
  const { fs } = state;
  const used = inode.size % fs.blockSize;
  const extent = used > 0 ? new Mapping(fs, inode).extentAt(Math.floor(inode.size / fs.blockSize)) : undefined;
  if (!extent || extent.unwritten) return true;
  const block = extent.physical + Math.floor(inode.size / fs.blockSize) - extent.logical;
  const bytes = state.draft.browse(() => fs.readBlocks(block));
  return fileEndIn(bytes, used) === FileEnd.fits;
}

/** For each missing inode, the names that the journal's copies of a directory's own blocks give it. */
function loggedNamesIn({ fs, history, states }: SalvageState, number: number): Map<number, Uint8Array[]> {
  const names = new Map<number, Uint8Array[]>();
  for (const { physical, length } of Directory.open(fs, number).mapping.extents) {
    for (let block = physical; block < physical + length; block++) {
      const copy = history?.copyOf(block);
      for (const { inode, name } of copy ? recordsIn(copy.bytes, fs.blockSize) : [])
        if (inode <= fs.geometry.inodeCount && states.isMissing(inode)) getOrInsert(names, inode, () => []).push(name);
    }
  }
  return names;
}

/** By directory, what `loggedNamesIn` gives. */
export type LoggedNames = Map<number, Map<number, Uint8Array[]>>;

function hasSameNames(state: SalvageState, directory: number, time: number): boolean {
  return !state.restoredInodes.has(directory) && exactTime(state.fs.readInode(directory), "modifyTime") + 1 < time;
}

/** Whether the inode's number still stands for the same file: it has the name that it had, or no name has changed since. */
export function keepsItsName(state: SalvageState, inode: Inode, time: number, loggedNames: LoggedNames): boolean {
  return (state.danglingNames.get(inode.number) ?? []).some(({ directory, name, fileType }) => {
    if (fileType !== FileType.unknown && fileType !== inode.type) return false;
    const logged = getOrInsert(loggedNames, directory, () => loggedNamesIn(state, directory));
    if (logged.get(inode.number)?.some((old) => sameBytes(old, name))) return true;
    return hasSameNames(state, directory, time);
  });
}

function isStillTrue(state: SalvageState, inode: Inode, time: number, loggedNames: LoggedNames): boolean {
  if (inode.linkCount === 0 || inode.isDirectory || state.wasInUse(inode.number) !== true) return false;
  return (
    ownershipOf(state, inode) === "whole" && keepsItsName(state, inode, time, loggedNames) && endsAsItSays(state, inode)
  );
}

/**
 * A block that is in use and unclaimed may by now be another lost file's. So if any lost file has changed, a block of the
 * table is taken only where all of it still holds.
 */
export function* weighOlderInodes(state: SalvageState, copies: readonly TableCopy[]): Generator<Ruling> {
  const loggedNames: LoggedNames = new Map();
  const holding = copies.flatMap(({ inodes, time }) =>
    inodes.map(({ inode }) => inode).filter((inode) => isStillTrue(state, inode, time, loggedNames)),
  );
  const held = new Set(
    withoutRivals(holding, (inode) => new Mapping(state.fs, inode).extents).map(({ number }) => number),
  );
  const isAllExplained = [...state.danglingNames.keys()].every(
    (number) => held.has(number) || !state.states.isMissing(number),
  );
  const isUnchanged = ({ number, isDirectory, linkCount }: Inode): boolean =>
    held.has(number) || isDirectory || (linkCount === 0 && state.wasInUse(number) === false);
  for (const { block, inodes, time, isLastLogged } of copies) {
    const all = inodes.map(({ inode }) => inode);
    if (!isAllExplained && !all.every(isUnchanged)) continue;
    // A mount that went past the log may have made the file anew, under the same name and number.
    // So may any mount, for all that the bitmaps say of a file without blocks.
    const mayBeAnother = ({ number, mapsBlocks }: Inode): boolean =>
      (isLastLogged || !mapsBlocks) &&
      !isAllExplained &&
      !state.danglingNames.get(number)?.some(({ directory }) => hasSameNames(state, directory, time));
    const records = all.filter(
      (inode) => held.has(inode.number) && !mayBeAnother(inode) && ownershipOf(state, inode) === "whole",
    );
    if (records.length > 0)
      yield rulingOnInodes(state, records, { source: "journal", block, isNewest: false, hasProvenRights: false });
  }
}
