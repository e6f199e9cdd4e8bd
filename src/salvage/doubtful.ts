/** The files that are kept without proof that they are right, for the account to list. */
import type { BlockRange } from "../format/superblock/geometry.js";
import type { Inode } from "../format/inode/inode.js";
import { isIntact } from "../fs/garbage-inode.js";
import { visitSoundPart } from "../fs/sound-blocks.js";
import { BitSet } from "../util/bit-set.js";
import { tracesIn } from "./entries.js";
import { inodesIn } from "./restoration.js";
import type { Steps } from "./source-runner.js";
import { inodeIn, tableBlockOf } from "./sources/table-copies.js";
import { exactTime } from "../format/inode/exact-time.js";
import type { SalvageState } from "./state.js";
import { mayBeHole } from "./wiped-sectors.js";

/** The files that the passes can only take as they are. Without checksums that says nothing, unless salvage had a hand in it. */
function damagedFilesIn(state: SalvageState): number[] {
  const { fs, states, damagedBlocks, damagedInodes, keptInodes, restorations, formatOver } = state;
  // Where there may be a true hole, the account tells by the bitmaps whether data is lost.
  const blocks = [...damagedBlocks.values()].filter((damaged) => formatOver || !mayBeHole(state, damaged));
  const owners = blocks.flatMap(({ owners }) => owners);
  if (!fs.hasChecksums) {
    const restored = inodesIn(restorations);
    // A format writes zeros, which in an indirect block pass for a hole.
    const cut = formatOver ? blocks.flatMap(({ structure, owners }) => (structure === "mapBlock" ? owners : [])) : [];
    return owners.filter((owner) => restored.has(owner)).concat(cut);
  }
  const entries = blocks
    .filter(({ structure }) => structure === "directoryBlock")
    .flatMap(({ block }) => Array.from(tracesIn(fs, fs.readBlocks(block)), ({ inode }) => inode));
  const inodes = damagedInodes.members().filter((inode) => states.isMissing(inode) || keptInodes.has(inode));
  return inodes.concat(owners, entries);
}

function hasFreeBlocks({ fs, draft, oldBitmaps }: SalvageState, inode: Inode): boolean {
  let isAnyFree = false;
  const note = ({ start }: BlockRange): void => {
    isAnyFree ||= fs.geometry.holdsBlock(start) && oldBitmaps.blocks.isSet(fs.geometry.clusterOf(start)) === false;
  };
  draft.browse(() => visitSoundPart(fs, inode, note));
  return isAnyFree;
}

function isNewerInJournal({ fs, history }: SalvageState, inode: Inode): boolean {
  const copy = history?.copyOf(tableBlockOf(fs, inode.number));
  const logged = copy && inodeIn(fs, copy, inode.number);
  return !!logged && exactTime(logged, "changeTime") > exactTime(inode, "changeTime") && isIntact(fs, logged);
}

/** A write that the disk dropped leaves an inode that looks sound. A restored name must not vouch for such a one. */
function looksOutdated(state: SalvageState, number: number): boolean {
  if (!state.states.isLive(number) || !state.isBelievable(number)) return false;
  const inode = state.fs.readInode(number);
  return isNewerInJournal(state, inode) || hasFreeBlocks(state, inode);
}

export function* doubtfulFiles(state: SalvageState): Steps<BitSet> {
  const doubtful = BitSet.of(damagedFilesIn(state).concat(state.namedWithoutProof));
  for (const number of state.misplacedInodes.members()) if (state.states.isMissing(number)) doubtful.add(number, 1);
  for (const number of state.namedByRestored.members()) {
    if (looksOutdated(state, number)) doubtful.add(number, 1);
    yield;
  }
  return doubtful;
}
