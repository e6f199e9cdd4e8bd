/** Goes over the directories: notes destroyed blocks, and counts each inode's names. It restores nothing. */
import { getOrInsert } from "../util/collections.js";
import { ENTRY_HEADER_SIZE, EntryView } from "../format/directory/directory-entry.js";
import { FileType } from "../format/inode/inode-flags.js";
import { type Area, Directory } from "../fs/read/directory.js";
import type { FileSystem } from "../fs/file-system.js";
import { isSoundBlock, isWellFormed } from "../fs/sound-blocks.js";
import type { SalvageState } from "./state.js";
import { surveyUnusedEnd } from "./survey.js";

export const SLASH = 0x2f;

/** The records that are in use, from the start for as long as their chain holds. It is one view that moves. */
export function* recordsIn(bytes: Uint8Array, blockSize: number): Generator<EntryView> {
  const record = new EntryView(bytes, blockSize);
  for (; record.fitsBefore(bytes.length); record.offset += record.recordLength) if (record.inode !== 0) yield record;
}

/** The first offset from `start` at which a word could be an inode's number, or else `end` or more. */
function nextInodeNumber(view: DataView, start: number, end: number, inodeCount: number): number {
  let offset = start;
  while (offset < end && (view.getInt32(offset, true) - 1) >>> 0 >= inodeCount) offset += 4;
  return offset;
}

/** Whatever looks like an entry, at any offset: also one that was deleted, or lies behind damage. */
export function* tracesIn(fs: FileSystem, bytes: Uint8Array): Generator<EntryView> {
  const record = new EntryView(bytes, fs.blockSize);
  const end = bytes.length - ENTRY_HEADER_SIZE;
  for (
    ;
    (record.offset = nextInodeNumber(record.view, record.offset, end, fs.geometry.inodeCount)) < end;
    record.offset += 4
  ) {
    if (record.nameLength === 0 || record.dots !== 0 || !record.fitsBefore(bytes.length)) continue;
    const { name } = record;
    if (!name.includes(0) && !name.includes(SLASH)) yield record;
  }
}

/** What a damaged block still lists: in its chain of records, and behind where that breaks. */
export function* remainingEntries(fs: FileSystem, bytes: Uint8Array): Generator<EntryView> {
  let end = 0;
  for (const record of recordsIn(bytes, fs.blockSize)) {
    end = record.offset + record.recordLength;
    yield record;
  }
  if (!isWellFormed(fs, bytes)) for (const trace of tracesIn(fs, bytes)) if (trace.offset >= end) yield trace;
}

/** Whether pass 4 would have to ask about the inode, were this name of it lost. */
function dependsOnOneName({ fs, states, restoredInodes }: SalvageState, number: number): boolean {
  if (!states.isLive(number) || restoredInodes.has(number)) return false;
  const inode = fs.readInode(number);
  return inode.isDirectory || (inode.linkCount === 1 && (!inode.isRegular || fs.sectorsOf(inode) > 0));
}

/** A file's entry that leads to a directory. Counted as that one's only name, it would refute the true one. */
function isGarbledName({ states }: SalvageState, { inode, fileType }: EntryView): boolean {
  const isOfFile = fileType === FileType.regular || fileType === FileType.symlink;
  return isOfFile && states.isLive(inode) && states.typeOf(inode) === FileType.directory;
}

export function countNames(state: SalvageState, directory: number, bytes: Uint8Array): void {
  const { states, danglingNames, holdersOfSurvivors, restoredInodes, fs } = state;
  const isRestored = restoredInodes.has(directory);
  let placeOfParent = -1;
  for (const record of recordsIn(bytes, fs.blockSize)) {
    const { inode, offset } = record;
    // The passes take `.` and `..` by their places, even if their names are garbled.
    if (offset === 0 && inode === directory) placeOfParent = record.recordLength;
    if (record.dots !== 0 || inode === directory || offset === placeOfParent || inode > fs.geometry.inodeCount)
      continue;
    if (isGarbledName(state, record)) continue;
    states.addName(inode);
    if (isRestored) state.namedByRestored.add(inode, 1);
    if (states.isMissing(inode)) surveyUnusedEnd(state, inode);
    if (isRestored && !holdersOfSurvivors.has(directory) && dependsOnOneName(state, inode))
      holdersOfSurvivors.add(directory);
    if (!states.isMissing(inode) && !restoredInodes.has(inode)) continue;
    state.parentsOfMissing.add(directory, 1);
    if (!states.isMissing(inode)) continue;
    const name = { directory, name: new Uint8Array(record.name), fileType: record.fileType as FileType };
    getOrInsert(danglingNames, inode, () => []).push(name);
  }
}

function* unreadAreas({ unreadRuns }: SalvageState, directory: Directory): Generator<Area> {
  const runs = unreadRuns.get(directory.inode.number)?.toSorted((one, other) => one.logical - other.logical);
  for (const { logical, count } of runs ?? [{ logical: 0, count: Infinity }])
    yield* directory.areas(logical, logical + count);
}

function readDirectory(state: SalvageState, directory: Directory): void {
  const { fs } = state;
  const { number } = directory.inode;
  // The seed of an inode that fails its checksum may be what is damaged.
  const isKept = state.keptInodes.has(number);
  for (const { logical, bytes } of unreadAreas(state, directory)) {
    const isSound = directory.isInline || isSoundBlock(fs, directory.checksumSeed, bytes);
    if (!isSound && !(isKept && isWellFormed(fs, bytes))) {
      state.noteDamage("directoryBlock", directory.mapping.lookup(logical), number, logical);
      continue;
    }
    countNames(state, number, bytes);
    for (const { inode, dots } of isSound ? [] : recordsIn(bytes, fs.blockSize))
      if (dots === 0) state.namedWithoutProof.push(inode);
  }
}

/** Reads those that have come to light since the last call. It passes over those for which `postpone` returns true. */
export function* readDirectories(state: SalvageState, postpone: (directory: number) => boolean): Generator<void> {
  const { fs, unreadDirectories } = state;
  // Reading one may bring more to light.
  for (const number of unreadDirectories) {
    if (postpone(number)) continue;
    const directory = Directory.open(fs, number);
    // A damaged map can make a directory as long as the disk.
    if (directory.mapping.blockCount * fs.blockSize <= directory.inode.size + fs.blockSize)
      readDirectory(state, directory);
    yield;
  }
  unreadDirectories.length = 0;
}
